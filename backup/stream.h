/* An archive on its way out: the host's bytes and the disk's, sent as commands of whole records. */
#ifndef SXC_BACKUP_STREAM_H
#define SXC_BACKUP_STREAM_H

#include "backup/account.h"
#include "backup/index.h"
#include "backup/medium.h"

typedef struct SxcPiece {
    uint64_t start; /* among the literals, or on the disk */
    uint64_t length;
    int fd; /* of the file whose bytes those on the disk are; -1 for a literal */
    uint64_t inFile;
} SxcPiece;

typedef struct SxcStream {
    SxcAccount *account;
    const SxcBackupJob *job;
    SxcIndex *index;
    const char *source; /* the disk's URL, or NULL */
    const char *mover;
    SxcMedium medium;
    bool asksTape;     /* to be the mover, whichever it is */
    uint64_t position; /* where the tape should stand */
    uint64_t expected; /* the archive's length, for progress */

    uint64_t sent;
    uint64_t length; /* with what waits */
    SXC_VECTOR(SxcPiece) pieces;
    SxcBytes literals;
    size_t placed; /* of the literals, those that are among the pieces */
    SXC_VECTOR(SxcOrder) orders;
    uint64_t literalBytes; /* that have been sent */
} SxcStream;

/* Each bool is false with the account's error set. */

/* Opens the devices, and changes nothing. Set the fields before the medium first. */
bool sxcOpenStream(SxcStream *stream);

/* Sets reason to "" if a mover outside this process would carry the disk's bytes. */
bool sxcTryOffload(SxcStream *stream, const char **code, char reason[SXC_MESSAGE_SIZE]);

/* Finds the archive's place, which has to be blank unless the job says otherwise. */
bool sxcPlaceStream(SxcStream *stream);

/* Puts what has been appended to the literals at the end of the archive. */
bool sxcPlaceLiterals(SxcStream *stream);
bool sxcPlacePiece(SxcStream *stream, SxcPiece piece);

/* Takes back all after this length of the archive. False, with no error, if that has been sent. */
bool sxcTakeBack(SxcStream *stream, uint64_t length);

bool sxcStreamIsFull(const SxcStream *stream);

/* Sends all the whole records. */
bool sxcSendRecords(SxcStream *stream);

/* Reads the disk's pieces that still wait from their files instead. Adds their count of bytes. */
bool sxcFetchRest(SxcStream *stream, uint64_t *bytes);

/* Sends the rest, padded, and a filemark, and flushes. */
bool sxcFinishStream(SxcStream *stream);

void sxcCloseStream(SxcStream *stream);

#endif
