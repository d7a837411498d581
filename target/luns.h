/* The target's logical units: the devices behind them, and what all initiators share of them. */
#ifndef SXC_TARGET_LUNS_H
#define SXC_TARGET_LUNS_H

#include <pthread.h>

#include "nar/registry.h"
#include "simulator/tokens.h"
#include "target/settings.h"

#define SXC_MAX_TRANSFER (UINT32_C(1) << 25)

/* In order of precedence. */
typedef enum SxcAttention {
    sxcAttentionDeferredError, /* of a real device, which cannot say whose write it was */
    sxcAttentionReset,
    sxcAttentionLunReset,
    sxcAttentionMedium,
    sxcAttentionCapacity,
    sxcAttentionModes,
    sxcAttentionCount
} SxcAttention;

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
    bool imitatesDrive; /* it is emulated, but as a real drive behaves */
    SxcPage inquiry;
    SxcPage pages[sxcKeptPages];
    atomic_uint attentions[sxcAttentionCount]; /* how often each has arisen */
    _Atomic(const void *) reserver;            /* a nexus */
    atomic_uint_least64_t reserverKin;
    atomic_int hostLock;             /* of a real drive while it is reserved, or -1 */
    atomic_uint deferredError;       /* the last, as 0xKKAAQQ */
    atomic_uint clearings;           /* of its task set */
    atomic_uint preventers;          /* of the medium's removal */
    atomic_bool owesCleaningRequest; /* a copy heard it, and no initiator has yet */
    /* Of a persistent reservation. An initiator is a hash of its name, or 0 for none. */
    uint64_t registrant;
    uint64_t registeredKey;
    atomic_uint_least64_t persistentHolder;
    /* Of a drive. A command holds it from its check for unit attentions to its own end. */
    pthread_mutex_t commandLock;

    pthread_rwlock_t link; /* held for writing while a real device is opened again */
    atomic_bool broken;
    uint64_t nextAttempt;
} SxcLun;

/* Whether it is a real tape drive, or the imitation of one. */
static inline bool sxcIsDrive(const SxcLun *lun)
{
    return sxcIsTape(&lun->identity) && (!lun->isEmulated || lun->imitatesDrive);
}

/* A command that is running, and the LUNs that it uses. */
typedef struct SxcUse {
    SxcTask *task;
    const void *sender;
    bool doomed;
    bool claims[SXC_MAX_LUNS];
    size_t lun; /* that received it */
    struct SxcUse *next;
} SxcUse;

typedef struct SxcTarget {
    const SxcSettings *settings;
    void (*log)(const char *line); /* from any thread */
    SxcDesignator designator;      /* of the target device, which its tokens name */
    SxcRegistry registry;
    SxcLun *luns;
    size_t lunCount;
    atomic_int sparePipes;
    SxcTokens *tokens;

    pthread_mutex_t lock; /* guards the uses */
    pthread_cond_t ended;
    SxcUse *uses;
    atomic_bool stopping;
} SxcTarget;

/* Creates missing images. Close the target even if this fails. */
bool sxcOpenTarget(SxcTarget *target, const SxcSettings *settings, void (*log)(const char *line),
                   SxcError *error);

/*
 * For the LUN's reserver: keeps this host's other processes off a real drive, which may have no
 * reservations of its own. False if one of them has it.
 */
bool sxcLockLun(SxcLun *lun);

/* Ends that lock, if it is held. */
void sxcUnlockLun(SxcLun *lun);

/* Makes all that was written durable. */
bool sxcFlushTarget(SxcTarget *target, SxcError *error);

void sxcCloseTarget(SxcTarget *target);

void sxcLog(const SxcTarget *target, const char *format, ...) SXC_PRINTF(2);

SxcSense sxcSenseOfAttention(const SxcLun *lun, SxcAttention attention);

/*
 * Runs the task on the device, and always answers it. A broken link is opened again if it can be.
 * It does not run on a real device that has had more resets than its sender had heard of.
 */
void sxcRunOnLun(SxcTarget *target, SxcLun *lun, SxcTask *task, unsigned knownResets);

#endif
