/* An archive on its way out: the host's bytes and the disk's, handed over in whole records. */
#ifndef SXC_BACKUP_STREAM_H
#define SXC_BACKUP_STREAM_H

#include "backup/sender.h"

typedef struct SxcArchivePiece {
    uint64_t start; /* among the literals, or on the disk */
    uint64_t length;
    int fd; /* of the file whose bytes those on the disk are; -1 for a literal */
    uint64_t inFile;
} SxcArchivePiece;

typedef SXC_VECTOR(SxcArchivePiece) SxcArchivePieces;

/* All zeros to begin with, but for the sender. */
typedef struct SxcStream {
    SxcSender sender;
    uint64_t length; /* with all that waits */
    SxcArchivePieces pieces;
    SxcBytes literals;
    size_t placed; /* of the literals, those that are among the pieces */
    SXC_VECTOR(SxcOrder) orders;
} SxcStream;

/* Each bool is false with the account's error set. */

/* Puts what has been appended to the literals at the end of the archive. */
bool sxcPlaceLiterals(SxcStream *stream);

/* Puts the host's bytes, or zeros for NULL, at the end of the archive. */
bool sxcAddLiterals(SxcStream *stream, const void *bytes, size_t length);

/* Adds zeros up to the end of the archive's block. */
bool sxcPadToBlock(SxcStream *stream);

/* Puts a piece at the end of the archive. Its file must stay open until it has been sent. */
bool sxcPlacePiece(SxcStream *stream, SxcArchivePiece piece);

/* Takes back all after this length of the archive. False, with no error, if that is too late. */
bool sxcTakeBack(SxcStream *stream, uint64_t length);

/* Whether enough waits that it should be sent before more is added. */
bool sxcStreamIsFull(const SxcStream *stream);

/* Starts to send all the whole records, and may wait for that to end. */
bool sxcSendRecords(SxcStream *stream, bool waits);

/* Reads the disk's pieces that still wait from their files instead. Adds their count of bytes. */
bool sxcFetchRest(SxcStream *stream, uint64_t *bytes);

/* Sends the rest, padded, and a filemark, and flushes. */
bool sxcFinishStream(SxcStream *stream);

/* Cancels what is still being sent, and frees the stream. */
void sxcCloseStream(SxcStream *stream);

#endif
