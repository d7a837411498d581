/* How a call ended. */
#ifndef SXC_RESULT_H
#define SXC_RESULT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <sxc/remedy.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Later releases may add codes. Only sxcOk is success. */
typedef enum SxcStatus {
    sxcOk = 0,              /* done and durable */
    sxcErrorInvalid,        /* the command, job or site file is wrong */
    sxcErrorLimit,          /* it is past a documented limit */
    sxcErrorNotReady,       /* a device or file could not be opened or identified */
    sxcErrorInUse,          /* a destination is mounted or held by another program */
    sxcErrorNotOffloaded,   /* sxcRequireOffload cannot be met */
    sxcErrorIo,             /* a device or file reported a failure */
    sxcErrorOutcomeUnknown, /* a reply was lost: the command may have run, or still be running */
    sxcErrorCallback,       /* a function of the caller's failed */
    sxcErrorCancelled,
    sxcErrorResources,  /* out of memory or threads */
    sxcErrorEndOfTape,  /* a tape is full, and ends in a whole record */
    sxcErrorMismatch,   /* sxcVerify found other bytes than the source's */
    sxcErrorIncomplete, /* all was done but for some files, which were named */
    sxcErrorBadData,    /* a transform's input is damaged, cut off, or under another key */
    sxcErrorOtherSide,  /* a transfer failed for a cause that is not this side's to know */
    sxcErrorNotFound,   /* a store has no such collection, object, container or disk */
    sxcErrorExists,     /* a store has that name already */
    sxcErrorFull,       /* a store's pool or tapes have too little room */
    sxcErrorRejected,   /* by a rule of a store's policy */
    sxcErrorNotLoaded,  /* a store needs a tape that is not in its drive */
    sxcErrorUnsafe      /* a store cannot have its mirrors, and takes no new objects */
} SxcStatus;

#define SXC_NONE ((size_t)-1)
#define SXC_MESSAGE_SIZE 1024

/* Set size to sizeof(SxcResult); the library fills the rest. Counts cover finished commands. */
typedef struct SxcResult {
    size_t size;
    SxcStatus status;
    bool started;  /* false: nothing was written, created or moved */
    size_t order;  /* the failing order's index, or SXC_NONE */
    size_t device; /* the failing device's index, or SXC_NONE */

    uint64_t bytesWritten;   /* put on disks and tapes by the orders, padding included */
    uint64_t offloadedBytes; /* of those, bytes that never entered this process */
    uint64_t hostBytes;      /* the rest */
    uint64_t stagedBytes;    /* parked on the way to break a deadlock */
    uint64_t commands;       /* EXTENDED COPY commands, whichever mover ran them */
    uint64_t segments;

    char message[SXC_MESSAGE_SIZE];    /* the cause of a failure; empty on success */
    char hostReason[SXC_MESSAGE_SIZE]; /* the main reason why hostBytes were not offloaded */

    uint64_t durableBytes;    /* of bytesWritten, those that are known to be flushed */
    uint64_t resumedBytes;    /* of bytesWritten, those of earlier runs with this journal */
    uint64_t verifiedBytes;   /* of bytesWritten, those that were compared with their source */
    uint64_t verifyHostBytes; /* read from devices by this process in order to compare them */
    bool resumable;           /* it failed, and its journal lets sxcResume go on */

    /* The message, less its mention of the failing order, for a caller whose users see no orders.
     */
    char cause[SXC_MESSAGE_SIZE];
    SxcRemedy remedy;
} SxcResult;

/* A stable word for the code, such as "ok" or "not-ready". */
const char *sxcStatusName(SxcStatus status);

/* The library's release, such as "0.1.0". */
const char *sxcVersion(void);

#ifdef __cplusplus
}
#endif

#endif
