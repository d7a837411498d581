/*
 * Writes some text to a disk image, copies it to a tape behind a header, and reads the tape back.
 *
 *     cc perform-copy.c $(pkg-config --cflags --libs sxc)
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sxc/sxc.h>
#include <unistd.h>

enum {
    disk,
    tape
};

static char text[] = "Hello from the tape.";
static const char header[] = "[header]";

static int supplyText(void *context, void *buffer, size_t length)
{
    memcpy(buffer, context, length);
    return 0;
}

static int checkRecord(void *context, const void *buffer, size_t length)
{
    (void)context;
    const char *record = buffer;
    printf("read back: %.*s\n", (int)length, record);
    return memcmp(record, header, strlen(header)) != 0 ||
           memcmp(record + strlen(header), text, strlen(text)) != 0;
}

static void showMarker(void *context, const char *name, size_t order)
{
    (void)context;
    printf("marker \"%s\" (order %zu) fired\n", name, order + 1);
}

static int copy(const char *diskPath, const char *tapePath)
{
    const SxcDeviceSpec devices[] = {
        [disk] = {.size = sizeof(SxcDeviceSpec),
                  .kind = sxcDeviceDisk,
                  .url = diskPath,
                  .imageSize = 1 << 20},
        [tape] = {.size = sizeof(SxcDeviceSpec), .kind = sxcDeviceTape, .url = tapePath},
    };
    const uint32_t recordSize = (uint32_t)(strlen(header) + strlen(text));
    const SxcOrder orders[] = {
        {.type = sxcOpLiteralToFifo,
         .fifo = "text",
         .bytes = strlen(text),
         .source = supplyText,
         .context = text},
        {.type = sxcOpFifoToDisk,
         .fifo = "text",
         .device = disk,
         .lba = 8,
         .count = 1,
         .flags = sxcOrderPad},

        {.type = sxcOpLiteralToFifo, .fifo = "record", .bytes = strlen(header), .data = header},
        {.type = sxcOpDiskPartToFifo,
         .device = disk,
         .lba = 8,
         .bytes = strlen(text),
         .fifo = "record"},
        {.type = sxcOpMarker, .fifo = "record", .name = "on tape"},
        {.type = sxcOpFifoToTape,
         .fifo = "record",
         .device = tape,
         .count = 1,
         .recordSize = recordSize},

        {.type = sxcOpRewind, .device = tape},
        {.type = sxcOpTapeToFifo,
         .device = tape,
         .count = 1,
         .recordSize = recordSize,
         .fifo = "back"},
        {.type = sxcOpFifoToApplication, .fifo = "back", .flags = sxcOrderAll, .sink = checkRecord},
    };
    SxcResult result = {.size = sizeof result};
    const SxcCommand command = {
        .size = sizeof command,
        .devices = devices,
        .deviceCount = sizeof devices / sizeof devices[0],
        .orders = orders,
        .orderCount = sizeof orders / sizeof orders[0],
        .result = &result,
        .onMarker = showMarker,
    };
    if (sxcPerformCopy(&command) != sxcOk) {
        fprintf(stderr, "%s: %s\n", sxcStatusName(result.status), result.message);
        return EXIT_FAILURE;
    }
    printf("wrote %" PRIu64 " bytes, and %" PRIu64 " of them were offloaded\n", result.bytesWritten,
           result.offloadedBytes);
    return EXIT_SUCCESS;
}

int main(void)
{
    char folder[] = "/tmp/sxc-sample-XXXXXX";
    char diskPath[64];
    char tapePath[64];
    if (!mkdtemp(folder)) {
        perror(folder);
        return EXIT_FAILURE;
    }
    snprintf(diskPath, sizeof diskPath, "%s/disk.img", folder);
    snprintf(tapePath, sizeof tapePath, "%s/tape.tap", folder);
    int status = copy(diskPath, tapePath);
    unlink(diskPath);
    unlink(tapePath);
    rmdir(folder);
    return status;
}
