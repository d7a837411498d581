/* The codecs that an archive passes through on the host: sxc's own, and other programs'. */
#ifndef SXC_BACKUP_CODECS_H
#define SXC_BACKUP_CODECS_H

#include "backup/backup.h"
#include "backup/signature.h"
#include "transform/codec.h"

/* Each is NULL with the error set. sxcCloseCodec frees a codec. */

/* One of sxc's own, with the job's key if it needs that. */
SxcCodec *sxcOpenArchiveCodec(const SxcArchiveJob *job, SxcTransform transform, SxcError *error);

/* Decompresses gzip, bzip2 or xz: any number of streams, one after another. */
SxcCodec *sxcOpenDecompressor(SxcSignature signature, SxcError *error);

#endif
