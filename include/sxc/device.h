/* Naming a device, and what the library finds out about it. */
#ifndef SXC_DEVICE_H
#define SXC_DEVICE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum SxcDeviceKind {
    /* A real device or a site name says what it is. A path is a tape if it ends in ".tap". */
    sxcDeviceAny = 0,
    sxcDeviceDisk,
    sxcDeviceTape
} SxcDeviceKind;

enum {
    /* For a disk image: a missing one is created just large enough for what the orders write, and
     * one whose length is not a multiple of 512 has blocks of one byte, so that none is left out.
     */
    sxcDeviceFitImage = 1U << 0,
    /* It is opened for writing even if no order of the command writes it, as an agent needs. */
    sxcDeviceWritable = 1U << 1
};

/* In an array, every element states the same size. */
typedef struct SxcDeviceSpec {
    size_t size; /* sizeof(SxcDeviceSpec) */
    SxcDeviceKind kind;
    uint32_t flags;
    const char *url;    /* iscsi://..., site:NAME or a path; NULL means "site:" and the name */
    const char *name;   /* for messages; NULL means the URL, less its secret */
    uint64_t imageSize; /* creates a missing disk image; 0 for none */
    uint64_t blockSize; /* 0: a real device's own, or 512 for an image */
    uint64_t capacity;  /* of a tape image, in bytes of its file; 0 for no limit */
} SxcDeviceSpec;

/* What a copy manager says of itself. A byte limit of 0 means none, except for inline data. */
typedef struct SxcCopyLimits {
    uint32_t maxDevices;
    uint32_t maxSegments;
    uint32_t maxListBytes; /* of device and segment descriptors together */
    uint32_t maxSegmentBytes;
    uint32_t maxInlineBytes;
    uint32_t maxRecordBytes;
    uint32_t maxConcurrent;
    uint32_t dataGranularity;
    uint32_t inlineGranularity;
    bool takesNoListId;
    bool offers[256]; /* by descriptor type code */
    bool lacksLid1;
    bool takesLid4;
    uint32_t maxTokenRanges; /* 0 if it has no token copy */
    uint64_t maxTokenBlocks;
} SxcCopyLimits;

/* Later releases may add values. */
typedef enum SxcCartridgeState {
    sxcCartridgeReady = 0, /* also for a disk */
    sxcCartridgeAbsent,
    sxcCartridgeLoading,  /* or the drive is busy otherwise, as with cleaning */
    sxcCartridgeUnloaded, /* it is in the drive, which has let go of its tape */
    sxcCartridgeUnusable  /* or the drive wants an operator */
} SxcCartridgeState;

/* Filled by the library, and good until the callback returns. Later releases append fields. */
typedef struct SxcDeviceInfo {
    size_t index; /* in the command's devices */
    const char *name;
    const char *url; /* less its secret */
    SxcDeviceKind kind;
    uint32_t blockSize; /* 0 for a tape */
    uint64_t blockCount;
    const char *vendor;
    const char *product;
    const char *revision;
    const uint8_t *designator;
    size_t designatorLength; /* 0 if it reports none that a copy command can carry */
    bool offersCopy;
    const SxcCopyLimits *limits; /* only from sxcProbeDevices, and if the device states them */
    /* Of a tape drive. The last two are only from sxcProbeDevices. */
    uint32_t maxRecordBytes; /* that both the drive and this host's way to it take */
    SxcCartridgeState cartridge;
    uint32_t partitions; /* 0 unless the cartridge is ready */
} SxcDeviceInfo;

#endif
