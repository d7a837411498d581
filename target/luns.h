/* The target's logical units: the devices behind them, and what all initiators share of them. */
#ifndef SXC_TARGET_LUNS_H
#define SXC_TARGET_LUNS_H

#include <pthread.h>

#include "nar/registry.h"
#include "target/settings.h"

#define SXC_MAX_TRANSFER (UINT32_C(1) << 24)

/* In order of precedence. */
typedef enum SxcAttention {
    sxcAttentionReset,
    sxcAttentionLunReset,
    sxcAttentionMedium,
    sxcAttentionCapacity,
    sxcAttentionModes,
    sxcAttentionCount
} SxcAttention;

extern const uint16_t sxcAttentionCodes[sxcAttentionCount];

/* A reply of the device's own to INQUIRY. */
typedef struct SxcPage {
    uint8_t code;
    size_t length; /* 0 if it has none */
    uint8_t bytes[252];
} SxcPage;

enum {
    sxcKeptPages = 4
};

typedef struct SxcLun {
    SxcHandle *handle;
    SxcIdentity identity;
    bool readOnly;
    bool isEmulated;
    SxcPage inquiry;
    SxcPage pages[sxcKeptPages];
    atomic_uint attentions[sxcAttentionCount]; /* how often each has arisen */
    _Atomic(const void *) reserver;            /* a nexus */

    pthread_rwlock_t link; /* held for writing while a real device is opened again */
    atomic_bool broken;
    uint64_t nextAttempt;
} SxcLun;

/* A command that is running, and the LUNs that it uses. */
typedef struct SxcUse {
    SxcTask *task;
    bool doomed;
    bool claims[SXC_MAX_LUNS];
    size_t lun; /* that received it */
    struct SxcUse *next;
} SxcUse;

typedef struct SxcTarget {
    const SxcSettings *settings;
    void (*log)(const char *line); /* from any thread */
    SxcRegistry registry;
    SxcLun *luns;
    size_t lunCount;

    pthread_mutex_t lock; /* guards the uses */
    pthread_cond_t ended;
    SxcUse *uses;
    atomic_bool stopping;
} SxcTarget;

/* Creates missing images. Close the target even if this fails. */
bool sxcOpenTarget(SxcTarget *target, const SxcSettings *settings, void (*log)(const char *line),
                   SxcError *error);

/* Makes all that was written durable. */
bool sxcFlushTarget(SxcTarget *target, SxcError *error);

void sxcCloseTarget(SxcTarget *target);

void sxcLog(const SxcTarget *target, const char *format, ...) SXC_PRINTF(2);

/* Runs the task on the device, and always answers it. A broken link is opened again if it can be.
 */
void sxcRunOnLun(SxcTarget *target, SxcLun *lun, SxcTask *task);

#endif
