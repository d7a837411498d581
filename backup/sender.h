/* A backup's end of the copy manager: it supplies the archive, and consumes it for the tape. */
#ifndef SXC_BACKUP_SENDER_H
#define SXC_BACKUP_SENDER_H

#include "backup/account.h"
#include "backup/index.h"
#include "backup/medium.h"
#include "manager/join.h"

#define SXC_ARCHIVE_FIFO "out"

/* Set the first group, and leave the rest as zeros. */
typedef struct SxcSender {
    SxcAccount *account;
    const SxcBackupJob *job;
    SxcIndex *index;
    const char *source; /* the disk's URL, or NULL */
    dev_t device;       /* the directory's */

    const char *mover;
    bool asksTape;    /* to be the mover, whichever it is */
    SxcMedium medium; /* the manager's, while it runs */
    bool isOnTape;
    bool isFull; /* the last marks did not fit */
    uint64_t diskRoom;
    uint64_t position;              /* where the tape should stand */
    uint64_t handed;                /* of the archive */
    uint64_t sent;                  /* of that, what has been read from the disk */
    uint64_t expected;              /* its length, for progress */
    uint64_t stored;                /* on the tapes that are full */
    uint8_t opening[sxcPaxEndSize]; /* of the first of those */
    uint64_t literalInput;
    uint64_t literalBytes; /* written, or made from those */

    SxcJoin *join;
    SxcCommand command;
    SxcResult result;
    SxcReport fallbacks;
    atomic_bool cancelled;
    atomic_uint_least64_t doneBytes;

    /* For what the manager's thread tells and asks. Our callers' callbacks stay on theirs. */
    pthread_mutex_t lock;
    pthread_cond_t changed;
    bool isHandedSent;
    bool hasEnded;
    SxcError *fullTape; /* set while it waits for the next */
} SxcSender;

static inline bool sxcIsTransformed(const SxcBackupJob *job)
{
    return job->compresses || job->archive.key;
}

/* Each bool is false with the account's error set. */

/* sender.c: starts the transfer, once the archive has its place. */
bool sxcOpenSender(SxcSender *sender, bool readsDisk);

/* sender.c: hands over whole records, once those before are sent. It needs room for one more order.
 */
bool sxcHandOver(SxcSender *sender, SxcOrder *orders, size_t count, uint64_t bytes, bool areLast);

/* sender.c: waits until all that was handed over is sent, on however many tapes. */
bool sxcAwaitSent(SxcSender *sender);

/* sender.c: after the last orders, waits for the end, and writes a filemark. */
bool sxcFinishSending(SxcSender *sender);

/* sender.c: sets reason to "" if a mover outside this process would carry the disk's bytes. */
bool sxcTryOffload(SxcSender *sender, const char **code, char reason[SXC_MESSAGE_SIZE]);

/* sender.c: runs orders of our own, while the manager runs none. A full tape may be no error. */
bool sxcWriteMarks(SxcSender *sender, const SxcOrder *orders, size_t count, bool mustFit);

/* sender.c: cancels a transfer that is still running. */
void sxcCloseSender(SxcSender *sender);

/* volumes.c: opens the devices, and changes nothing. */
bool sxcOpenVolume(SxcSender *sender, const char *url);

/* volumes.c: finds the archive's place, which has to be blank unless the job says otherwise. */
bool sxcPlaceArchive(SxcSender *sender);

/* volumes.c: after the tape has been filled, which the message says. */
bool sxcChangeTape(SxcSender *sender, const char *message);

#endif
