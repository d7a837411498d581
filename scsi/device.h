/* A device is anything that executes SCSI commands: an iSCSI LUN, an image, a mover. */
#ifndef SXC_SCSI_DEVICE_H
#define SXC_SCSI_DEVICE_H

#include <stdatomic.h>

#include "base/error.h"
#include "scsi/cdb.h"
#include "scsi/sense.h"

#define SXC_DETAIL_SIZE 300

typedef enum SxcOutcome {
    sxcAnswered, /* status and sense are the device's */
    sxcNotSent,  /* the device never saw it */
    sxcUnknown   /* the reply was lost: it may have run, or still be running */
} SxcOutcome;

typedef struct SxcTask SxcTask;
typedef struct SxcWaiter SxcWaiter;

/* In place of data, between images: a read says where its blocks are, and a write shares them. */
typedef struct SxcReflinkRange {
    int fd;
    uint64_t offset;
    bool isShared; /* or else the write has done nothing that can be relied on */
} SxcReflinkRange;

struct SxcTask {
    uint8_t cdb[SXC_MAX_CDB];
    size_t cdbLength;
    bool sendsData;
    uint8_t *data;
    size_t length;
    SxcReflinkRange *reflink; /* only for a disk whose identity allows it */
    unsigned timeoutSeconds;
    unsigned readySeconds;   /* for the device to become ready, if not timeoutSeconds */
    bool takesNotReady;      /* as an answer, without waiting */
    const SxcWaiter *waiter; /* told of a wait, and may cancel it; only on the caller's thread */
    bool expectsReset;       /* as just after logging in; a reset is otherwise a failure */
    bool isHurried;          /* a read of an image is left unsent rather than wait for the disk */
    void (*done)(SxcTask *task);
    void *owner;
    atomic_bool abortWanted;      /* the owner may set it at any time */
    SxcTask *parent;              /* the task that this one is a part of, if any */
    _Atomic uint16_t awaitedCode; /* of the delay that it, or a part of it, is waiting out */
    bool resetsLun; /* in place of a command: a reset, which ends every copy that the LUN runs */
    uint16_t lun;   /* for a device that stands for several */
    unsigned clearings; /* for a target: how often the LUN's tasks had been cleared when it came */

    SxcOutcome outcome;
    bool timedOut;
    bool wasCancelled; /* while it waited to be sent again */
    uint8_t status;
    size_t transferred;
    size_t senseLength;
    uint8_t sense[SXC_MAX_SENSE];
    char detail[SXC_DETAIL_SIZE]; /* what sense cannot say, such as an errno's text */

    /* For the one layer that looks at the answer before done is called. */
    void *watcher;
    void (*watchedDone)(SxcTask *task);

    SxcTask *next; /* the device's own, while it has the task */
};

typedef struct SxcDevice SxcDevice;

struct SxcDevice {
    /*
     * Safe from any thread. Calls task->done exactly once, on any thread, perhaps before it
     * returns. Nothing is ever sent twice.
     */
    void (*submit)(SxcDevice *device, SxcTask *task);
    /* Only when no task is outstanding. */
    void (*close)(SxcDevice *device);
};

/* For those who send commands. The direction of the data follows from the opcode. */
void sxcPrepareTask(SxcTask *task, SxcCdb cdb, void *data, size_t length, unsigned timeoutSeconds);

/* Sends the task once, and waits for its end. */
void sxcSubmitAndWait(SxcDevice *device, SxcTask *task);

/* Gives a task the outcome of one of its parts. */
void sxcAdoptOutcome(SxcTask *task, const SxcTask *part);

/* For a layer over a device: passes the request on once, waits, and takes over the outcome. */
void sxcForward(SxcDevice *device, SxcTask *task);

bool sxcTaskIsGood(const SxcTask *task);

/* It was done, and the drive has taken the chance to ask for a cleaning cartridge. */
bool sxcAsksForCleaning(const SxcSense *sense);
/* The device does not take such a command, and has done nothing. */
bool sxcTaskIsDeclined(const SxcTask *task);
/* It brings word that an earlier write has failed, which a device gives only once. */
bool sxcTaskHasLateError(const SxcTask *task);
/* A new medium, a reset or a new size: a cache, a tape's position or our checks may be gone. */
bool sxcReportsReset(const SxcSense *sense);
/* Of the task or a parent. */
bool sxcAbortWanted(const SxcTask *task);

/* The key is sxcKeyNoSense if there is none. */
SxcSense sxcTaskSense(const SxcTask *task);

char *sxcDescribeTask(const SxcTask *task, char *text, size_t size);

/* Fails with the task's description. One that is good has moved too few bytes. Always false. */
bool sxcTaskFailed(const SxcTask *task, const char *action, SxcError *error);

/* For devices. Each sets the outcome; the caller then calls task->done. */
void sxcAnswerGood(SxcTask *task, size_t transferred);
void sxcAnswerStatus(SxcTask *task, uint8_t status);
void sxcAnswerData(SxcTask *task, const uint8_t *reply, size_t length, size_t allocation);
void sxcAnswerSense(SxcTask *task, SxcSense sense);
/* The same for a command that has run, whose data stay. */
void sxcAddSense(SxcTask *task, SxcSense sense);
void sxcAnswerIllegal(SxcTask *task, uint16_t code);

void sxcLeaveUnanswered(SxcTask *task, SxcOutcome outcome, const char *cause);

void sxcCloseDevice(SxcDevice *device);

#endif
