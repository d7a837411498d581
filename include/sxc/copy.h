/*
 * Running and planning commands. Any number of threads may call these functions at once. Every
 * callback runs on the thread that made the call. The library never exits or prints.
 */
#ifndef SXC_COPY_H
#define SXC_COPY_H

#include <sxc/device.h>
#include <sxc/order.h>
#include <sxc/result.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    /* Refuse, before writing, unless movers outside this process carry every whole block. */
    sxcRequireOffload = 1U << 0,
    /* Write to a block device that is in use, or to a tape image that looks like something else. */
    sxcForce = 1U << 1,
    /* Go on from where the journal says, or from the start if there is none yet. */
    sxcResume = 1U << 2,
    /* Compare what was written to disks and tapes with its source. */
    sxcVerify = 1U << 3,
    /* With sxcResume: the tape that follows a full one need not be blank. */
    sxcOverwrite = 1U << 4,
    /* With sxcResume: a mover that the earlier run used, and this one does not, has been stopped.
     */
    sxcMoverIsStopped = 1U << 5,
    /* Between disks, do not copy what is unmapped, but make the destination's blocks zeros. */
    sxcSkipUnmapped = 1U << 6,
    /* Only for sxcAgentRun: a later run flushes the tapes, which keep streaming. Nothing is
     * durable. */
    sxcLeaveTapesBuffered = 1U << 7,
    /* A cartridge has just been sent for: wait up to five minutes for it if its drive is empty. */
    sxcExpectCartridge = 1U << 8
};

/* The library fills the next four. Each is good until its callback returns, and may grow. */

typedef struct SxcProgress {
    uint64_t doneBytes; /* staged bytes count on both of their journeys */
    uint64_t totalBytes;
} SxcProgress;

/* A step down: a mover that was passed over or shrunk, or bytes that the host carried. */
typedef struct SxcFallback {
    const char *code; /* a stable word; see docs/movers.md */
    const char *sentence;
    uint64_t hostBytes; /* its share of the result's hostBytes, which may be none */
} SxcFallback;

/* Something about a device that its operator should hear at once. It is no failure. */
typedef struct SxcDeviceNotice {
    const char *code; /* a stable word; see docs/drives.md */
    const char *sentence;
} SxcDeviceNotice;

typedef enum SxcStepKind {
    sxcStepCopy = 1, /* one EXTENDED COPY command, or the token commands that do the same */
    sxcStepFlush,    /* a flush order */
    sxcStepZero      /* a disk makes blocks zeros by itself; there is no list */
} SxcStepKind;

typedef struct SxcStep {
    SxcStepKind kind;
    bool external;      /* the mover is outside this process */
    const char *device; /* the mover, or the disk that is flushed */
    const char *reason; /* why the host carries most of it; NULL if it carries nothing */
    size_t order;       /* the first order that it serves */
    uint64_t bytes;
    size_t segmentCount;
    const uint8_t *list; /* the parameter list */
    size_t listLength;
} SxcStep;

/* Start from zeros. Only size, the devices and the orders are needed. */
typedef struct SxcCommand {
    size_t size; /* sizeof(SxcCommand) */
    const SxcDeviceSpec *devices;
    size_t deviceCount;
    const SxcOrder *orders;
    size_t orderCount;
    SxcResult *result; /* receives the outcome, if not NULL */

    uint32_t flags;
    uint32_t timeoutSeconds; /* 0 for docs/limits.md's. A tape drive may be given longer. */
    const char *mover;       /* "auto" (or NULL), "embedded", "token", a URL, or a site name */
    const char *scratch;     /* a disk for staged bytes, which is overwritten; NULL for the host */
    const char *siteFile;    /* NULL for $SXC_SITE, else /etc/sxc/site.xml if it exists */
    const char *initiator;   /* the iSCSI initiator name; NULL for the site's, else a default */

    void *context; /* passed to each function below */
    void (*onDevice)(void *context, const SxcDeviceInfo *device);
    /* Before each step is sent. Anything but 0 fails the command. */
    int (*onStep)(void *context, const SxcStep *step);
    void (*onMarker)(void *context, const char *name, size_t order);
    void (*onProgress)(void *context, const SxcProgress *progress);
    /* Once for each reason, just before the call returns. */
    void (*onFallback)(void *context, const SxcFallback *fallback);
    /* Asked between steps and ten times a second. Without a journal, not while bytes are staged. */
    bool (*isCancelled)(void *context);

    const char *journal; /* a file that records progress and holds staged bytes; NULL for none */
    uint64_t bytesPerSecond; /* 0 for no limit */
    const char *keyFolder;   /* NULL for $SXC_KEYS, else /etc/sxc/keys */

    /* How long to wait for a tape drive that another holds, or that has no cartridge. */
    uint64_t waitSeconds;
    /* For each command of a tape drive, and for a load. 0 for the times that the drive needs. */
    uint32_t tapeTimeoutSeconds;
    /* A drive tells the command that opened it. In a transfer, that is on the transfer's thread. */
    void (*onDeviceNotice)(void *context, const SxcDeviceNotice *notice);
} SxcCommand;

/* Checks the command whole, runs it and flushes what it wrote. */
SxcStatus sxcPerformCopy(const SxcCommand *command);

/*
 * Reports the devices, steps, fallbacks and counts of a run, but writes and creates nothing.
 * Sources, sinks and markers are not called; a source's bytes are zeros in the parameter lists.
 */
SxcStatus sxcPlanCopy(const SxcCommand *command);

/* Identifies the command's devices, with their copy limits, to onDevice. Orders are ignored. */
SxcStatus sxcProbeDevices(const SxcCommand *command);

/* From inside onStep: says in words what a segment does. Returns text, cut to size if need be. */
char *sxcDescribeSegment(const SxcStep *step, size_t segment, char *text, size_t size);

#ifdef __cplusplus
}
#endif

#endif
