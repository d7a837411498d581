/* Sending a command again while its device says that it has not started it. */
#ifndef SXC_SCSI_RETRY_H
#define SXC_SCSI_RETRY_H

#include <sxc/copy.h>

#include "scsi/device.h"

/* How a caller waits. All zeros means only for a holder that is just leaving, and in silence. */
typedef struct SxcPatience {
    uint64_t seconds; /* for a drive that another holds, or that is empty */
    bool expectsCartridge;
    bool (*isCancelled)(void *context); /* these two may be NULL */
    void (*onNotice)(void *context, const SxcDeviceNotice *notice);
    void *context;
} SxcPatience;

static inline SxcPatience sxcPatienceOf(const SxcCommand *command)
{
    return (SxcPatience){command->waitSeconds, command->flags & sxcExpectCartridge,
                         command->isCancelled, command->onDeviceNotice, command->context};
}

/* Who waits for which device. */
struct SxcWaiter {
    const SxcPatience *patience;
    const char *device;
};

/* Tells the caller something at once. */
void sxcGiveDeviceNotice(const SxcPatience *patience, const char *code, const char *format, ...)
    SXC_PRINTF(3);

enum {
    sxcAwaitedBusy = 0xFFFF /* in place of a NOT READY code, for BUSY or TASK SET FULL */
};

/* Says that the device is awaited, for so long at most, because it is not ready with this code. */
void sxcAnnounceWait(const SxcWaiter *waiter, uint16_t code, uint64_t seconds);

/* Sleeps. False if the caller cancels first. */
bool sxcPause(const SxcPatience *patience, uint64_t milliseconds);

/* Whether the sense says NOT READY for a cause that passes by itself, such as a load or failover.
 */
bool sxcIsGettingReady(const SxcSense *sense);

/* The attempts at one command so far. Start from zeros. */
typedef struct SxcRetries {
    unsigned attentions;
    unsigned delays;
    uint64_t firstDelayAt; /* in milliseconds */
} SxcRetries;

/* What a task that is to be sent again waits out. It is sxcAscNone while a device has been busy for
 * less than a second, which is everyday traffic. */
uint16_t sxcAwaitedCode(const SxcTask *task, const SxcRetries *retries);

/* After an attempt: the milliseconds to wait, or -1 if the task must not be sent again. */
int sxcRetryDelay(const SxcTask *task, SxcRetries *retries);

/*
 * Sends the task and waits. It is sent again while the device says that it did not start, for as
 * long as the task allows. True if the task ended well.
 */
bool sxcExecute(SxcDevice *device, SxcTask *task);

#endif
