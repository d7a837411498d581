/* What an archive's first bytes show it to be. */
#ifndef SXC_BACKUP_SIGNATURE_H
#define SXC_BACKUP_SIGNATURE_H

#include <stddef.h>
#include <stdint.h>

enum {
    sxcLongestEmptyTar = 10240 /* tar's usual record, which it fills with zeros */
};

typedef enum SxcArchiveFormat {
    sxcFormatUnknown,
    sxcFormatTar,
    sxcFormatEncrypted,
    sxcFormatZstd,
    sxcFormatGzip,
    sxcFormatBzip2,
    sxcFormatXz,
    sxcFormatUnsupported /* known by name, but not read */
} SxcArchiveFormat;

typedef struct SxcSignature {
    SxcArchiveFormat format;
    const char *name; /* for messages; NULL if the format is unknown */
} SxcSignature;

/* A block of 512 bytes is enough, and tar needs that much. */
SxcSignature sxcRecogniseArchive(const uint8_t *bytes, size_t length);

/* Whether a file of just these bytes is what tar makes of no members. Other zeros are not. */
bool sxcIsEmptyTar(const uint8_t *bytes, size_t length);

#endif
