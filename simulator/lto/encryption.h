/*
 * A drive's own encryption, as far as an initiator can see it. The records stay clear in the image;
 * the drive remembers under which key each was written, and refuses it to any other.
 */
#ifndef SXC_SIMULATOR_LTO_ENCRYPTION_H
#define SXC_SIMULATOR_LTO_ENCRYPTION_H

#include "base/vector.h"
#include "scsi/device.h"

enum {
    sxcDriveKeySize = 32,
    sxcLongestKeyLabels = 64
};

typedef struct SxcDriveKey {
    bool isSet;
    uint8_t bytes[sxcDriveKeySize];
    size_t labelLength;
    uint8_t labels[sxcLongestKeyLabels];
} SxcDriveKey;

/* The records from a position on, up to the next stretch. */
typedef struct SxcKeyStretch {
    uint64_t position;
    SxcDriveKey key; /* not set for clear records */
} SxcKeyStretch;

typedef SXC_VECTOR(SxcKeyStretch) SxcKeyStretches;

/* Start from zeros. */
typedef struct SxcDriveEncryption {
    uint8_t encryptMode;
    uint8_t decryptMode;
    bool endsAtUnload;
    uint32_t keyChanges;
    SxcDriveKey key;
} SxcDriveEncryption;

/* SECURITY PROTOCOL OUT, and IN for a tape that stands at a position. */
void sxcSetDriveEncryption(SxcDriveEncryption *encryption, SxcTask *task, const SxcCdb *cdb);
void sxcReportDriveEncryption(const SxcDriveEncryption *encryption, const SxcKeyStretches *tape,
                              uint64_t position, SxcTask *task, const SxcCdb *cdb);

void sxcNoteUnloadForEncryption(SxcDriveEncryption *encryption);

/* Before a write at the position. False when memory runs out. */
bool sxcNoteKeyOfWrite(const SxcDriveEncryption *encryption, SxcKeyStretches *tape,
                       uint64_t position);

/* The sense code, under DATA PROTECT, for which the record there cannot be read, if any. */
uint16_t sxcWhyUnreadable(const SxcDriveEncryption *encryption, const SxcKeyStretches *tape,
                          uint64_t position);

#endif
