/* An archive's bytes as they are stored, from any offset, across its tapes. They pass through the
 * host. */
#ifndef SXC_BACKUP_READER_H
#define SXC_BACKUP_READER_H

#include "backup/account.h"
#include "backup/devices.h"
#include "format/pax.h"

/* Set the first group, and leave the rest as zeros. */
typedef struct SxcReader {
    SxcAccount *account;
    uint64_t archiveNumber;
    uint64_t seek;
    uint64_t recordSize;             /* 0 if unknown, and then it only reads on */
    char id[sxcArchiveIdSize];       /* empty if unknown, and for another program's archive */
    SXC_VECTOR(uint64_t) tapeStarts; /* from the second tape on, as far as they are known */

    SxcArchiveDevices devices;
    unsigned tape; /* the one that is open, from 1; 0 for none */
    bool hasLoaded;
    bool isAtFilemark;
    bool isAtEnd; /* the last read gave no bytes */
    bool isTransformed;
    SxcBytes buffer;
    uint64_t start; /* of the buffer, in the archive */
    size_t readSize;
    uint64_t bytesRead;
} SxcReader;

/*
 * Sets the bytes that start at the offset, at least one, which are good until the next call. False
 * with the account's error set, as it is if the archive ends first. With mayEnd, another program's
 * archive gives a length of 0 at its end.
 */
bool sxcReadStored(SxcReader *reader, uint64_t offset, bool mayEnd, const uint8_t **bytes,
                   size_t *length);

/* Takes the id from the archive's first bytes, once any transform is undone. */
bool sxcReadId(SxcReader *reader, const uint8_t *bytes, size_t length);

/* After a tape's last read: checks that nothing else has moved it, and reports a missing
 * reservation. A pipe is read to its end. */
bool sxcFinishTape(SxcReader *reader);

void sxcCloseReader(SxcReader *reader);

#endif
