#include "backup/signature.h"

#include <stdlib.h>

#include "base/arithmetic.h"
#include "format/pax.h"
#include "transform/codec.h"

enum {
    checksumAt = 148,
    checksumSize = 8
};

/* A volume label and a Version 7 header have no magic. Some old programs summed signed bytes. */
static bool hasTarChecksum(const uint8_t *block)
{
    char digits[checksumSize + 1] = "";
    memcpy(digits, block + checksumAt, checksumSize);
    char *end;
    long stated = strtol(digits, &end, 8);
    long sum = 0;
    long signedSum = 0;
    for (size_t i = 0; i < sxcPaxBlock; i++) {
        bool isInChecksum = i >= checksumAt && i < checksumAt + checksumSize;
        uint8_t byte = isInChecksum ? ' ' : block[i];
        sum += byte;
        signedSum += (int8_t)byte;
    }
    return end != digits && (stated == sum || stated == signedSum);
}

/* pzstd starts with one of the frames that a decompressor skips. */
static bool startsWithSkippableFrame(const uint8_t *bytes, size_t length)
{
    return length >= 4 && (bytes[0] & 0xF0) == 0x50 && memcmp(bytes + 1, "\x2A\x4D\x18", 3) == 0;
}

static SxcSignature recogniseByMagic(const uint8_t *bytes, size_t length)
{
    static const struct {
        const char *magic;
        size_t length;
        SxcSignature signature;
    } known[] = {{"\x1F\x8B\x08", 3, {sxcFormatGzip, "gzip"}},
                 {"BZh", 3, {sxcFormatBzip2, "bzip2"}},
                 {"\xFD\x37zXZ\0", 6, {sxcFormatXz, "xz"}},
                 {"\x04\x22\x4D\x18", 4, {sxcFormatUnsupported, "lz4"}},
                 {"LZIP", 4, {sxcFormatUnsupported, "lzip"}},
                 {"\x89LZO", 4, {sxcFormatUnsupported, "lzop"}},
                 {"\x1F\x9D", 2, {sxcFormatUnsupported, "compress"}},
                 {"PK\3\4", 4, {sxcFormatUnsupported, "zip"}},
                 {"7z\xBC\xAF", 4, {sxcFormatUnsupported, "7-Zip"}},
                 {"07070", 5, {sxcFormatUnsupported, "cpio"}}};
    for (size_t i = 0; i < SXC_COUNT(known); i++) {
        if (length >= known[i].length && memcmp(bytes, known[i].magic, known[i].length) == 0)
            return known[i].signature;
    }
    return (SxcSignature){sxcFormatUnknown, NULL};
}

SxcSignature sxcRecogniseArchive(const uint8_t *bytes, size_t length)
{
    /* A header starts with a file's name, which could pass for any magic. */
    bool hasBlock = length >= sxcPaxBlock;
    if (hasBlock && hasTarChecksum(bytes))
        return (SxcSignature){sxcFormatTar, "tar"};
    SxcTransform transform = sxcRecogniseStream(bytes, length);
    if (transform == sxcDecrypt)
        return (SxcSignature){sxcFormatEncrypted, "sxc's cipher"};
    if (transform == sxcDecompress || startsWithSkippableFrame(bytes, length))
        return (SxcSignature){sxcFormatZstd, "zstd"};
    SxcSignature signature = recogniseByMagic(bytes, length);
    bool isDamagedTar = !signature.name && hasBlock && sxcIsTarHeader(bytes);
    return isDamagedTar ? (SxcSignature){sxcFormatTar, "tar"} : signature;
}

bool sxcIsEmptyTar(const uint8_t *bytes, size_t length)
{
    bool hasUsualLength = length == sxcPaxEndSize || length == sxcLongestEmptyTar;
    return hasUsualLength && sxcIsZeros(bytes, length);
}
