/* libarchive's filters are not used, because its gzip does not compare the stream's checksum. */
#include "backup/codecs.h"

#include <bzlib.h>
#include <inttypes.h>
#include <lzma.h>
#include <stdlib.h>
#include <zlib.h>

#include "base/arithmetic.h"

#define MOST_XZ_MEMORY (2 * SXC_GIB)

enum {
    gzipWindowBits = 16 + MAX_WBITS
};

SxcCodec *sxcOpenArchiveCodec(const SxcArchiveJob *job, SxcTransform transform, SxcError *error)
{
    SxcKey key = {0};
    const char *folder = sxcKeyFolder(job->command.keyFolder);
    if (sxcNeedsKey(transform) && !sxcLoadKey(folder, job->key, &key, error))
        return NULL;
    SxcCodec *codec = sxcOpenCodec(transform, &key);
    sxcWipeKey(&key);
    if (!codec)
        (void)SXC_NO_MEMORY(error);
    return codec;
}

typedef enum Outcome {
    goesOn,
    hasEnded,
    isDamaged,
    lacksMemory
} Outcome;

/* A library lowers the two lengths by what it has taken and given. */
typedef struct Buffers {
    uint8_t *in;
    unsigned inLength;
    uint8_t *out;
    unsigned outLength;
} Buffers;

typedef union Stream {
    z_stream gzip;
    bz_stream bzip2;
    lzma_stream xz;
} Stream;

typedef struct Library {
    uint8_t firstByte;             /* of every stream */
    bool (*start)(Stream *stream); /* false when memory runs out */
    Outcome (*run)(Stream *stream, Buffers *buffers);
    void (*end)(Stream *stream);
} Library;

static bool startGzip(Stream *stream)
{
    return inflateInit2(&stream->gzip, gzipWindowBits) == Z_OK;
}

static Outcome runGzip(Stream *stream, Buffers *buffers)
{
    z_stream *gzip = &stream->gzip;
    gzip->next_in = buffers->in;
    gzip->avail_in = buffers->inLength;
    gzip->next_out = buffers->out;
    gzip->avail_out = buffers->outLength;
    int status = inflate(gzip, Z_NO_FLUSH);
    buffers->inLength = gzip->avail_in;
    buffers->outLength = gzip->avail_out;
    if (status == Z_OK || status == Z_BUF_ERROR)
        return goesOn;
    if (status == Z_STREAM_END)
        return hasEnded;
    return status == Z_MEM_ERROR ? lacksMemory : isDamaged;
}

static void endGzip(Stream *stream)
{
    inflateEnd(&stream->gzip);
}

static bool startBzip2(Stream *stream)
{
    return BZ2_bzDecompressInit(&stream->bzip2, 0, 0) == BZ_OK;
}

static Outcome runBzip2(Stream *stream, Buffers *buffers)
{
    bz_stream *bzip2 = &stream->bzip2;
    bzip2->next_in = (char *)buffers->in;
    bzip2->avail_in = buffers->inLength;
    bzip2->next_out = (char *)buffers->out;
    bzip2->avail_out = buffers->outLength;
    int status = BZ2_bzDecompress(bzip2);
    buffers->inLength = bzip2->avail_in;
    buffers->outLength = bzip2->avail_out;
    if (status == BZ_OK)
        return goesOn;
    if (status == BZ_STREAM_END)
        return hasEnded;
    return status == BZ_MEM_ERROR ? lacksMemory : isDamaged;
}

static void endBzip2(Stream *stream)
{
    BZ2_bzDecompressEnd(&stream->bzip2);
}

static bool startXz(Stream *stream)
{
    return lzma_stream_decoder(&stream->xz, MOST_XZ_MEMORY, 0) == LZMA_OK;
}

static Outcome runXz(Stream *stream, Buffers *buffers)
{
    lzma_stream *xz = &stream->xz;
    xz->next_in = buffers->in;
    xz->avail_in = buffers->inLength;
    xz->next_out = buffers->out;
    xz->avail_out = buffers->outLength;
    lzma_ret status = lzma_code(xz, LZMA_RUN);
    buffers->inLength = (unsigned)xz->avail_in;
    buffers->outLength = (unsigned)xz->avail_out;
    if (status == LZMA_OK || status == LZMA_BUF_ERROR)
        return goesOn;
    if (status == LZMA_STREAM_END)
        return hasEnded;
    return status == LZMA_MEM_ERROR || status == LZMA_MEMLIMIT_ERROR ? lacksMemory : isDamaged;
}

static void endXz(Stream *stream)
{
    lzma_end(&stream->xz);
}

static const Library libraries[] = {[sxcFormatGzip] = {0x1F, startGzip, runGzip, endGzip},
                                    [sxcFormatBzip2] = {'B', startBzip2, runBzip2, endBzip2},
                                    [sxcFormatXz] = {0xFD, startXz, runXz, endXz}};

typedef struct Decompressor {
    SxcCodec codec;
    const Library *library;
    const char *name;
    Stream stream;
    bool isInStream;
} Decompressor;

/* Starts the next stream. Zeros may pad the one before, and anything else is not ours. */
static SxcCodecProgress startStream(Decompressor *decompressor, SxcQueue *in, SxcError *error)
{
    SxcCodec *codec = &decompressor->codec;
    if (in->length == 0)
        return sxcCodecNeedsInput;
    const uint8_t *next = sxcQueueFront(in);
    size_t zeros = 0;
    while (zeros < in->length && next[zeros] == 0)
        zeros++;
    if (zeros > 0)
        return sxcSettleInput(codec, in, zeros);
    if (next[0] != decompressor->library->firstByte) {
        codec->isOver = true;
        return sxcCodecAdvanced;
    }
    memset(&decompressor->stream, 0, sizeof decompressor->stream);
    if (!decompressor->library->start(&decompressor->stream))
        return SXC_CODEC_LACKS_MEMORY(error);
    decompressor->isInStream = true;
    codec->isWhole = false;
    return sxcCodecAdvanced;
}

static void endStream(SxcCodec *codec)
{
    Decompressor *decompressor = (Decompressor *)codec;
    if (decompressor->isInStream)
        decompressor->library->end(&decompressor->stream);
    decompressor->isInStream = false;
}

static SxcCodecProgress decompress(SxcCodec *codec, SxcQueue *in, SxcQueue *out, bool ends,
                                   SxcError *error)
{
    (void)ends;
    Decompressor *decompressor = (Decompressor *)codec;
    if (!decompressor->isInStream)
        return startStream(decompressor, in, error);
    unsigned offered = (unsigned)sxcMin(in->length, SXC_MIB);
    Buffers buffers = {sxcQueueFront(in), offered, sxcQueueRoom(out, SXC_MIB), SXC_MIB};
    if (!buffers.out)
        return SXC_CODEC_LACKS_MEMORY(error);
    Outcome outcome = decompressor->library->run(&decompressor->stream, &buffers);
    size_t taken = offered - buffers.inLength;
    size_t given = SXC_MIB - buffers.outLength;
    if (outcome == lacksMemory)
        return SXC_CODEC_LACKS_MEMORY(error);
    if (outcome == isDamaged)
        return SXC_BAD_DATA(error, "its %s stream is damaged, at or before byte %" PRIu64,
                            decompressor->name, codec->taken + taken);
    out->length += given;
    if (outcome == hasEnded) {
        endStream(codec);
        codec->isWhole = true;
    } else if (taken == 0 && given == 0) {
        return sxcCodecNeedsInput;
    }
    return sxcSettleInput(codec, in, taken);
}

SxcCodec *sxcOpenDecompressor(SxcSignature signature, SxcError *error)
{
    Decompressor *decompressor = calloc(1, sizeof *decompressor);
    if (!decompressor) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    decompressor->codec = (SxcCodec){decompress, .close = endStream};
    decompressor->library = &libraries[signature.format];
    decompressor->name = signature.name;
    return &decompressor->codec;
}
