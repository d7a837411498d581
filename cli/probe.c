/* probe: what a device says of itself. */
#include <inttypes.h>

#include "base/arithmetic.h"
#include "base/number.h"
#include "cli/entries.h"
#include "cli/failure.h"
#include "scsi/inquiry.h"

typedef struct Limit {
    const char *key;
    const char *label;
    uint32_t value;
    bool isBytes;
    const char *ifZero;
} Limit;

enum {
    limitCount = 10
};

typedef struct Limits {
    Limit rows[limitCount];
} Limits;

static Limits listLimits(const SxcCopyLimits *limits)
{
    return (Limits){{
        {"max_devices", "Devices a command", limits->maxDevices, false, "not stated"},
        {"max_segments", "Segments a command", limits->maxSegments, false, "not stated"},
        {"max_list_bytes", "Descriptor list", limits->maxListBytes, true, "not stated"},
        {"max_segment_bytes", "Segment", limits->maxSegmentBytes, true, "no limit"},
        {"max_inline_bytes", "Inline data", limits->maxInlineBytes, true, "none"},
        {"max_record_bytes", "Tape record", limits->maxRecordBytes, true, "not stated"},
        {"max_concurrent", "Copies at once", limits->maxConcurrent, false, "not stated"},
        {"data_granularity", "Data granularity", limits->dataGranularity, true, ""},
        {"inline_granularity", "Inline granularity", limits->inlineGranularity, true, ""},
        {"max_token_ranges", "Ranges a token", limits->maxTokenRanges, false, "no token copy"},
    }};
}

static const char *typeName(size_t type)
{
    static const char *const names[256] = {
        "block to stream",
        "stream to block",
        "block to block",
        "stream to stream",
        "inline to stream",
        "embedded to stream",
        "stream to discard",
        "verify device",
        "block and offset to stream",
        "stream to block and offset",
        "block and offset to block and offset",
        "block to stream, held",
        "stream to block, held",
        "block to block, held",
        "stream to stream, held",
        "stream to the initiator",
        "write filemarks",
        "space",
        "locate",
        "tape image copy",
        [0xC0] = "checksum of blocks, if the mover is sxc",
        [0xC1] = "checksum of a stream, if the mover is sxc",
        [0xC2] = "transform, if the mover is sxc",
        [0xC3] = "stream to a transform, if the mover is sxc",
        [0xC4] = "locate with 64 bits, if the mover is sxc",
        [0xE4] = "device by designator",
    };
    return names[type] ? names[type] : "";
}

static const char *listFormatsOf(const SxcCopyLimits *limits)
{
    if (limits->lacksLid1)
        return limits->takesLid4 ? "LID4" : "none";
    return limits->takesLid4 ? "LID1 and LID4" : "LID1";
}

static const char *copySupportOf(const SxcDeviceInfo *device)
{
    if (!device->offersCopy)
        return "not offered";
    return device->limits ? "offered" : "offered, with no limits stated";
}

static void printLimits(const SxcCopyLimits *limits)
{
    Limits list = listLimits(limits);
    for (const Limit *limit = list.rows; limit < list.rows + limitCount; limit++) {
        if (limit->value == 0 || limit->isBytes)
            printf("  %-20s%s\n", limit->label,
                   limit->value ? sxcSizeText(limit->value).text : limit->ifZero);
        else
            printf("  %-20s%" PRIu32 "\n", limit->label, limit->value);
    }
    printf("  %-20s%s\n", "Parameter lists", listFormatsOf(limits));
    const char *label = "Descriptor types";
    for (size_t type = 0; type < SXC_COUNT(limits->offers); type++) {
        if (limits->offers[type]) {
            printf("  %-20s0x%02zX %s\n", label, type, typeName(type));
            label = "";
        }
    }
}

static const char *cartridgeWord(SxcCartridgeState state)
{
    static const char *const words[] = {[sxcCartridgeReady] = "ready",
                                        [sxcCartridgeAbsent] = "none",
                                        [sxcCartridgeLoading] = "loading",
                                        [sxcCartridgeUnloaded] = "unloaded",
                                        [sxcCartridgeUnusable] = "unusable"};
    return words[state];
}

static void printDrive(const SxcDeviceInfo *drive)
{
    printf("%-22s%s", "Cartridge", cartridgeWord(drive->cartridge));
    if (drive->partitions > 1)
        printf(", with %" PRIu32 " partitions, as LTFS makes", drive->partitions);
    printf("\n%-22s%" PRIu32 " bytes\n", "Largest record", drive->maxRecordBytes);
}

static void printWords(void *context, const SxcDeviceInfo *device)
{
    (void)context;
    char designator[2 * SXC_MAX_DESIGNATOR + 1];
    printf("%-22s%s\n", device->kind == sxcDeviceTape ? "Tape" : "Disk", device->url);
    printf("%-22s%s %s %s\n", "Model", device->vendor, device->product, device->revision);
    printf("%-22s%s\n", "Designator",
           device->designatorLength
               ? sxcFormatHex(designator, device->designator, device->designatorLength)
               : "none that a copy can use");
    if (device->kind == sxcDeviceDisk)
        printf("%-22s%s: %" PRIu64 " blocks of %" PRIu32 " bytes\n", "Size",
               sxcSizeText(device->blockCount * device->blockSize).text, device->blockCount,
               device->blockSize);
    else
        printDrive(device);
    printf("%-22s%s\n", "EXTENDED COPY", copySupportOf(device));
    if (device->limits)
        printLimits(device->limits);
}

static json_t *limitsToJson(const SxcCopyLimits *limits)
{
    json_t *object = json_object();
    Limits list = listLimits(limits);
    for (const Limit *limit = list.rows; limit < list.rows + limitCount; limit++)
        json_object_set_new(object, limit->key, sxcJsonCount(limit->value));
    json_t *types = json_array();
    for (size_t type = 0; type < SXC_COUNT(limits->offers); type++) {
        if (limits->offers[type])
            json_array_append_new(types, sxcJsonCount(type));
    }
    json_object_set_new(object, "descriptor_types", types);
    json_object_set_new(object, "lid1", json_boolean(!limits->lacksLid1));
    json_object_set_new(object, "lid4", json_boolean(limits->takesLid4));
    json_object_set_new(object, "max_token_blocks",
                        sxcJsonCount(sxcMin(limits->maxTokenBlocks, INT64_MAX)));
    return object;
}

static void printJson(void *context, const SxcDeviceInfo *device)
{
    (void)context;
    json_t *object = sxcJsonDevice(device);
    json_object_set_new(object, "copy_limits",
                        device->limits ? limitsToJson(device->limits) : json_null());
    if (device->kind == sxcDeviceTape) {
        json_object_set_new(object, "cartridge", json_string(cartridgeWord(device->cartridge)));
        json_object_set_new(object, "partitions", sxcJsonCount(device->partitions));
        json_object_set_new(object, "max_record_bytes", sxcJsonCount(device->maxRecordBytes));
    }
    json_object_set_new(object, "status", json_string(sxcStatusName(sxcOk)));
    sxcPrintJson(object, false);
}

int sxcProbeVerb(const SxcOptions *options)
{
    SxcResult result = {.size = sizeof result};
    SxcDeviceSpec device = {.size = sizeof device, .url = options->operands[0]};
    SxcCommand command = options->command;
    command.devices = &device;
    command.deviceCount = 1;
    command.result = &result;
    command.onDevice = options->json ? printJson : printWords;
    if (sxcProbeDevices(&command) == sxcOk)
        return sxcExitDone;
    SxcShownResult shown = sxcShownResult(&result);
    return sxcRefuse(options, &shown);
}
