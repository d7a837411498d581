#include "cli/json.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/number.h"
#include "scsi/inquiry.h"

static void *allocateOrDie(size_t size)
{
    void *memory = malloc(size);
    if (!memory) {
        fputs("sxc: out of memory\n", stderr);
        _exit(1);
    }
    return memory;
}

void sxcSetUpJson(void)
{
    json_set_alloc_funcs(allocateOrDie, free);
}

/* The length of the character at text, or 0 if Jansson does not accept it as UTF-8. */
static size_t characterLength(const char *text)
{
    for (size_t length = 1; length <= 4 && text[length - 1]; length++) {
        json_t *valid = json_stringn(text, length);
        if (valid) {
            json_decref(valid);
            return length;
        }
    }
    return 0;
}

json_t *sxcJsonText(const char *text)
{
    static const char replacement[] = "\xEF\xBF\xBD";
    if (!text)
        return json_null();
    json_t *string = json_string(text);
    if (string)
        return string;
    char *valid = allocateOrDie(strlen(replacement) * strlen(text));
    char *end = valid;
    while (*text) {
        size_t length = characterLength(text);
        if (length > 0) {
            end = mempcpy(end, text, length);
            text += length;
        } else {
            end = mempcpy(end, replacement, strlen(replacement));
            text++;
        }
    }
    string = json_stringn(valid, (size_t)(end - valid));
    free(valid);
    return string;
}

json_t *sxcJsonDevice(const SxcDeviceInfo *device)
{
    char designator[2 * SXC_MAX_DESIGNATOR + 1];
    json_t *object = json_object();
    json_object_set_new(object, "name", sxcJsonText(device->name));
    json_object_set_new(object, "url", sxcJsonText(device->url));
    json_object_set_new(object, "kind",
                        json_string(device->kind == sxcDeviceTape ? "tape" : "disk"));
    json_object_set_new(object, "vendor", sxcJsonText(device->vendor));
    json_object_set_new(object, "product", sxcJsonText(device->product));
    json_object_set_new(object, "revision", sxcJsonText(device->revision));
    json_object_set_new(object, "block_size", sxcJsonCount(device->blockSize));
    json_object_set_new(object, "blocks", sxcJsonCount(device->blockCount));
    json_object_set_new(
        object, "designator",
        json_string(sxcFormatHex(designator, device->designator, device->designatorLength)));
    json_object_set_new(object, "offers_copy", json_boolean(device->offersCopy));
    return object;
}

void sxcPrintJson(json_t *object, bool continues)
{
    json_dumpf(object, stdout, continues ? JSON_EMBED : 0);
    puts(continues ? "}" : "");
    json_decref(object);
}
