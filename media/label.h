/* Knowing a cartridge: by its serial number, and by the record that starts each of its files. */
#ifndef SXC_MEDIA_LABEL_H
#define SXC_MEDIA_LABEL_H

#include "format/pax.h"
#include "media/drive.h"

enum {
    sxcStoreLabelVersion = 1,
    sxcStoreLabelSize = 4 * sxcPaxBlock /* of its record */
};

typedef enum SxcTapeFileKind {
    sxcFileAbsent,       /* the data ends here */
    sxcFileEmpty,        /* only a filemark */
    sxcFileUnreadable,   /* a medium error, which leaves the tape astray */
    sxcFileUnknown,      /* another program's, or a compressed or encrypted archive */
    sxcFileArchive,      /* a backup */
    sxcFileContinuation, /* says which archive the next file continues */
    sxcFileStoreLabel
} SxcTapeFileKind;

/* What the first record of a tape file says. That of a tape's first file is the tape's label. */
typedef struct SxcTapeFile {
    SxcTapeFileKind kind;
    uint64_t version;          /* of the format; the next two are set only for one that is known */
    char id[sxcArchiveIdSize]; /* the archive's or the store's, in hexadecimal */
    uint64_t number; /* the tape's in its store, or the archive's bytes before this tape */
    size_t length;   /* of the record */
    uint8_t start[sxcStoreLabelSize]; /* its first bytes, and zeros after a short one */
} SxcTapeFile;

/* For a record that has been read already. */
void sxcRecogniseTapeFile(const uint8_t *record, size_t length, SxcTapeFile *file);

/* Reads and passes the next record or filemark. */
bool sxcReadTapeFileStart(SxcDrive *drive, SxcTapeFile *file, SxcError *error);

/* The same from the tape's beginning. */
bool sxcReadVolumeLabel(SxcDrive *drive, SxcTapeFile *label, SxcError *error);

/* Makes the tape's first file a store's label, durably. All else on the tape is lost. */
bool sxcWriteStoreLabel(SxcDrive *drive, const char *store, uint64_t number, const char *name,
                        SxcError *error);

/* The record of a file of the kind sxcFileContinuation. */
void sxcEncodeContinuation(const char *archive, uint64_t bytesBefore, char record[sxcPaxBlock]);

/* A hash of the cartridge's serial number, or 0 if the drive knows none. The tape does not move. */
bool sxcReadCartridgeSerial(SxcDrive *drive, uint64_t *serial, SxcError *error);

#endif
