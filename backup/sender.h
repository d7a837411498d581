/* Runs a backup's commands on a thread of their own, so that the next can be prepared meanwhile. */
#ifndef SXC_BACKUP_SENDER_H
#define SXC_BACKUP_SENDER_H

#include <pthread.h>

#include "backup/account.h"
#include "backup/index.h"
#include "backup/medium.h"

#define SXC_ARCHIVE_FIFO "archive"

/* Set the first group, and leave the rest as zeros. */
typedef struct SxcSender {
    SxcAccount *account;
    const SxcBackupJob *job;
    SxcIndex *index;
    const char *source; /* the disk's URL, or NULL */

    const char *mover;
    bool asksTape; /* to be the mover, whichever it is */
    SxcMedium medium;
    uint64_t position; /* where the tape should stand */
    uint64_t sent;     /* of the archive */
    uint64_t expected; /* its length, for progress */
    uint64_t literalBytes;

    /* The thread's, while it runs. */
    pthread_t thread;
    bool isRunning;
    bool goesOn;
    SxcCommand command;
    SxcResult result;
    SxcReport fallbacks;
    atomic_bool cancelled;
    atomic_uint_least64_t doneBytes;
} SxcSender;

/* Each bool is false with the account's error set. */

/* sender.c. The orders must last until it has ended. Unless it goes on, the tape is flushed. */
bool sxcStartSending(SxcSender *sender, const SxcOrder *orders, size_t count, bool goesOn);

/* sender.c: waits for the result, in which a full tape is no error. */
bool sxcEndSending(SxcSender *sender);

/* sender.c: the order that takes the archive's next bytes. */
SxcOrder sxcWriteOrder(const SxcSender *sender, uint32_t flags);

/* sender.c: sets reason to "" if a mover outside this process would carry the disk's bytes. */
bool sxcTryOffload(SxcSender *sender, const char **code, char reason[SXC_MESSAGE_SIZE]);

void sxcShowSending(const SxcSender *sender);

/* sender.c: cancels a command that is still running. */
void sxcCloseSender(SxcSender *sender);

/* volumes.c: opens the devices, and changes nothing. */
bool sxcOpenVolume(SxcSender *sender, const char *url);

/* volumes.c: finds the archive's place, which has to be blank unless the job says otherwise. */
bool sxcPlaceArchive(SxcSender *sender);

/* volumes.c: after a command that has filled the tape. */
bool sxcChangeTape(SxcSender *sender);

#endif
