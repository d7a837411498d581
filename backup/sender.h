/* A backup's end of the copy manager: it supplies the archive, and consumes it for the tape. */
#ifndef SXC_BACKUP_SENDER_H
#define SXC_BACKUP_SENDER_H

#include <pthread.h>
#include <stdatomic.h>
#include <sxc/join.h>

#include "backup/encoder.h"
#include "backup/volumes.h"

/* Set up the volumes, and leave the rest as zeros. */
typedef struct SxcSender {
    SxcVolumes volumes; /* their devices are the transfer's, while that runs */
    uint64_t handed;    /* bytes of the archive */
    uint64_t sent;      /* of those, what has been read from the disk */
    uint64_t literalInput;
    uint64_t literalBytes; /* written, or made from that input */

    SxcEncoder encoder; /* takes the place of the transfer, for a sequential file */
    SxcJoin *join;
    SxcCommand command;
    SxcResult result;
    SxcFallbacks fallbacks;
    atomic_bool cancelled;
    atomic_uint_least64_t doneBytes;

    /* For what the transfer's thread tells and asks. Our callers' callbacks stay on theirs. */
    pthread_mutex_t lock;
    pthread_cond_t changed;
    bool isHandedSent;
    bool hasEnded;
    SxcTapeChange *wantedChange; /* set while the transfer waits for the next tape */
    bool hasChangedTape;
} SxcSender;

/* Each bool is false with the account's error set. */

/* Sets reason to "" if a mover outside this process would carry the disk's bytes. */
bool sxcTryOffload(SxcSender *sender, const char **code, char reason[SXC_MESSAGE_SIZE]);

/* Starts the transfer, once the archive has its place. */
bool sxcOpenSender(SxcSender *sender, bool readsDisk);

/* Hands over whole records, once those before are sent. It needs room for one more order. */
bool sxcHandOver(SxcSender *sender, SxcOrder *orders, size_t count, uint64_t bytes, bool areLast);

/* Waits until all that was handed over is sent, on however many tapes. */
bool sxcAwaitSent(SxcSender *sender);

/* After the last orders, waits for the end, and writes a filemark. */
bool sxcFinishSending(SxcSender *sender);

/* Cancels a transfer that is still running, and closes the devices. */
void sxcCloseSender(SxcSender *sender);

#endif
