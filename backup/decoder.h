/* An archive's bytes from any offset, decrypted and decompressed if need be. */
#ifndef SXC_BACKUP_DECODER_H
#define SXC_BACKUP_DECODER_H

#include "backup/reader.h"
#include "transform/codec.h"

/* All zeros to begin with, but for the first two. */
typedef struct SxcDecoder {
    SxcReader reader;
    bool isPlain; /* its index says that it is not transformed */
    bool hasStarted;
    bool hasInputEnded; /* where the first codec's stream may end */
    size_t depth;       /* the number of codecs */
    SxcCodec *codecs[2];
    SxcQueue queues[3]; /* before, between and after them */
    uint64_t stored;    /* the stored bytes that have been read */
    uint64_t start;     /* of the last queue, in the archive */
} SxcDecoder;

/* Each bool is false with the account's error set. */

/*
 * As sxcReadStored does where an archive may end. A transformed archive is read through, and from
 * its start to go back.
 */
bool sxcReadArchive(SxcDecoder *decoder, uint64_t offset, const uint8_t **bytes, size_t *length);

/* Checks all that follows the last member, which ends at this offset. */
bool sxcCheckEnd(SxcDecoder *decoder, uint64_t offset);

/* Also closes its reader. */
void sxcCloseDecoder(SxcDecoder *decoder);

#endif
