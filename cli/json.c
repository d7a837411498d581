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

/* The length of the valid character at text, or 0. Jansson is the judge. */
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
    json_t *string = text ? json_string(text) : json_null();
    if (string || !text)
        return string;
    char *mended = allocateOrDie(strlen(replacement) * strlen(text));
    char *end = mended;
    while (*text) {
        size_t length = characterLength(text);
        end = length ? mempcpy(end, text, length) : mempcpy(end, replacement, strlen(replacement));
        text += length ? length : 1;
    }
    string = json_stringn(mended, (size_t)(end - mended));
    free(mended);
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

void sxcJsonAddOutcome(json_t *object, const SxcResult *result, const char *message, size_t line)
{
    json_object_set_new(object, "status", json_string(sxcStatusName(result->status)));
    if (result->status == sxcOk)
        return;
    json_object_set_new(object, "error", sxcJsonText(message));
    if (line)
        json_object_set_new(object, "line", sxcJsonCount(line));
    if (result->order != SXC_NONE)
        json_object_set_new(object, "order", sxcJsonCount(result->order + 1));
}

void sxcPrintJson(json_t *object, bool continues)
{
    json_dumpf(object, stdout, continues ? JSON_EMBED : 0);
    puts(continues ? "}" : "");
    json_decref(object);
}
