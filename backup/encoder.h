/* Writes an archive to a sequential file, compressed and encrypted if need be, all on the host. */
#ifndef SXC_BACKUP_ENCODER_H
#define SXC_BACKUP_ENCODER_H

#include "backup/sequential.h"
#include "transform/codec.h"

/* All zeros is one that is not open. */
typedef struct SxcEncoder {
    const SxcBackupJob *job;
    SxcSequentialFile *file;
    size_t recordSize; /* of each write */
    size_t depth;      /* the number of codecs */
    SxcCodec *codecs[2];
    SxcQueue queues[3]; /* before, between and after them */
    uint64_t startedAt; /* in milliseconds */
} SxcEncoder;

/* Each bool is false with the account's error set. The account's counts get what is written. */

/* Takes a file that is open. Close the encoder even if this fails. */
bool sxcOpenEncoder(SxcEncoder *encoder, const SxcBackupJob *job, SxcSequentialFile *file,
                    size_t recordSize);

/* Adds the archive's next bytes, and writes the records that they complete. */
bool sxcEncodeArchive(SxcEncoder *encoder, const uint8_t *bytes, size_t length);

/* Writes the rest, and flushes. */
bool sxcFinishEncoding(SxcEncoder *encoder);

/* Leaves the file open. */
void sxcCloseEncoder(SxcEncoder *encoder);

#endif
