/* Compressed streams. */
#ifndef SXC_TRANSFORM_ZSTD_H
#define SXC_TRANSFORM_ZSTD_H

#include "transform/format.h"

/* Every zstd frame starts with this. */
#define SXC_ZSTD_MAGIC "\x28\xB5\x2F\xFD"

/* A codec that compresses, or else decompresses. NULL when memory runs out. */
SxcCodec *sxcOpenZstd(bool compresses);

#endif
