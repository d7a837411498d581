#include "backup/decoder.h"

#include <string.h>

#include "backup/codecs.h"
#include "base/arithmetic.h"

#define REFUSE(decoder, status, ...)                                                               \
    sxcRefuseArchiveDevice(&(decoder)->reader.devices, errorOf(decoder), sxcRemedyNone, status,    \
                           __VA_ARGS__)

static SxcError *errorOf(const SxcDecoder *decoder)
{
    return &decoder->reader.account->error;
}

static bool lacksEnd(SxcDecoder *decoder)
{
    return REFUSE(
        decoder, sxcErrorIo,
        "the archive is cut off or damaged: it lacks its end, and the last file may be wrong");
}

static bool readStored(SxcDecoder *decoder)
{
    const uint8_t *bytes;
    size_t length;
    bool mayEnd = decoder->depth == 0 || decoder->codecs[0]->isWhole;
    if (!sxcReadStored(&decoder->reader, decoder->stored, mayEnd, &bytes, &length))
        return false;
    decoder->hasInputEnded = length == 0;
    if (length == 0)
        return true;
    decoder->stored += length;
    return sxcQueueAppend(decoder->queues, bytes, length) || SXC_NO_MEMORY(errorOf(decoder));
}

/* Has the codec before this queue take a step, or else the nearest that has the input for one. */
static bool advance(SxcDecoder *decoder, size_t queue)
{
    for (; queue > 0; queue--) {
        SxcCodec *codec = decoder->codecs[queue - 1];
        SxcQueue *out = &decoder->queues[queue];
        uint64_t before = codec->taken + out->length;
        if (codec->isOver || decoder->hasInputEnded)
            return lacksEnd(decoder);
        if (!sxcPumpCodec(codec, out - 1, out, out->length + 1, false, errorOf(decoder)))
            return sxcAddArchiveContext(&decoder->reader.devices, errorOf(decoder));
        if (codec->taken + out->length > before || codec->isOver)
            return sxcGoesOn(decoder->reader.account);
    }
    return readStored(decoder);
}

/* Whether the last queue will get no more bytes. */
static bool isSpent(const SxcDecoder *decoder)
{
    if (decoder->depth == 0)
        return decoder->hasInputEnded;
    const SxcCodec *last = decoder->codecs[decoder->depth - 1];
    if (last->isOver)
        return true;
    return decoder->hasInputEnded && last->isWhole;
}

/* Fills the last queue up to so many bytes, unless the archive is shorter. */
static bool awaitBytes(SxcDecoder *decoder, size_t length)
{
    while (decoder->queues[decoder->depth].length < length && !isSpent(decoder)) {
        if (!advance(decoder, decoder->depth))
            return false;
    }
    return true;
}

/* Takes over the codec, which is NULL after a failure. */
static bool addCodec(SxcDecoder *decoder, SxcCodec *codec)
{
    if (!codec)
        return false;
    codec->stopsAtEnd = true; /* on a disk, other bytes follow the archive */
    decoder->codecs[decoder->depth++] = codec;
    decoder->hasInputEnded = false;
    return awaitBytes(decoder, sxcPaxEndSize);
}

static SxcSignature recognise(const SxcDecoder *decoder)
{
    const SxcQueue *last = &decoder->queues[decoder->depth];
    if (last->length == 0)
        return (SxcSignature){sxcFormatUnknown, NULL};
    return sxcRecogniseArchive(sxcQueueFront(last), last->length);
}

static bool startDecrypting(SxcDecoder *decoder)
{
    const SxcArchiveJob *job = decoder->reader.account->job;
    bool isEncrypted = recognise(decoder).format == sxcFormatEncrypted;
    /* A caller who gives a key trusts the files to come from a holder of that key. */
    if (job->key && !isEncrypted)
        return REFUSE(decoder, sxcErrorInvalid,
                      "the archive is not encrypted, or is damaged at its start");
    if (isEncrypted && !job->key) {
        REFUSE(decoder, sxcErrorInvalid, "the archive is encrypted");
        sxcSetRemedy(errorOf(decoder), sxcRemedyNameKey);
        return false;
    }
    return !isEncrypted ||
           addCodec(decoder, sxcOpenArchiveCodec(job, sxcDecrypt, errorOf(decoder)));
}

static bool startDecompressing(SxcDecoder *decoder)
{
    const SxcArchiveJob *job = decoder->reader.account->job;
    SxcSignature signature = recognise(decoder);
    switch (signature.format) {
    case sxcFormatZstd:
        return addCodec(decoder, sxcOpenArchiveCodec(job, sxcDecompress, errorOf(decoder)));
    case sxcFormatGzip:
    case sxcFormatBzip2:
    case sxcFormatXz:
        return addCodec(decoder, sxcOpenDecompressor(signature, errorOf(decoder)));
    case sxcFormatUnsupported:
        return REFUSE(decoder, sxcErrorInvalid,
                      "it is in the %s format; sxc reads tar, plain or compressed with gzip, "
                      "bzip2, xz or zstd",
                      signature.name);
    default:
        return true;
    }
}

/* Refuses what is not tar once it is decoded. The outer signature is that of the stored bytes. */
static bool checkIsTar(SxcDecoder *decoder, SxcSignature outer)
{
    const SxcQueue *last = &decoder->queues[decoder->depth];
    if (!awaitBytes(decoder, sxcPaxBlock))
        return false;
    if (recognise(decoder).format == sxcFormatTar)
        return true;
    if (last->length == 0)
        return REFUSE(decoder, sxcErrorIo, "it holds no bytes: the archive is cut off, or is none");
    if (!awaitBytes(decoder, sxcLongestEmptyTar + 1))
        return false;
    if (sxcIsEmptyTar(sxcQueueFront(last), last->length))
        return true;
    /* No tape is blank in this way, so zeros there are an empty archive in records of any size. */
    bool isPlainOnTape = decoder->depth == 0 && decoder->reader.readSize > 0;
    if (isPlainOnTape && sxcIsZeros(sxcQueueFront(last), last->length))
        return true;
    if (decoder->depth > 0)
        return REFUSE(decoder, sxcErrorInvalid, "it was made with %s, but holds no tar archive",
                      outer.name);
    return REFUSE(decoder, sxcErrorInvalid, "it is not an archive: it starts with no tar header");
}

static void reset(SxcDecoder *decoder)
{
    for (size_t i = 0; i < decoder->depth; i++)
        sxcCloseCodec(decoder->codecs[i]);
    for (size_t i = 0; i < SXC_COUNT(decoder->queues); i++)
        sxcFreeQueue(&decoder->queues[i]);
    decoder->depth = decoder->stored = decoder->start = 0;
    decoder->hasInputEnded = false;
}

static bool start(SxcDecoder *decoder)
{
    reset(decoder);
    decoder->hasStarted = true;
    if (!readStored(decoder))
        return false;
    SxcSignature outer = recognise(decoder);
    if (!startDecrypting(decoder) || !startDecompressing(decoder))
        return false;
    if (!checkIsTar(decoder, outer))
        return false;
    if (decoder->depth == 0)
        return true;
    const SxcQueue *last = &decoder->queues[decoder->depth];
    return sxcReadId(&decoder->reader, sxcQueueFront(last), last->length);
}

/* Only another program's archive may end without a mark. */
static bool reachEnd(SxcDecoder *decoder, const uint8_t **bytes, size_t *length)
{
    *bytes = NULL;
    *length = 0;
    return !decoder->reader.id[0] || lacksEnd(decoder);
}

bool sxcReadArchive(SxcDecoder *decoder, uint64_t offset, const uint8_t **bytes, size_t *length)
{
    const SxcReader *reader = &decoder->reader;
    /* Starting reads the first tape, which a member of a plain archive may not need. */
    bool maySkipFirstTape = decoder->isPlain && reader->tapeStarts.count > 0;
    if (!decoder->hasStarted && maySkipFirstTape && !reader->account->job->key)
        decoder->hasStarted = true;
    bool mustStart = !decoder->hasStarted || offset < decoder->start;
    if (mustStart && !start(decoder))
        return false;
    for (SxcQueue *last = &decoder->queues[decoder->depth];;) {
        size_t passed = sxcMin(offset - decoder->start, last->length);
        sxcQueueDrop(last, passed);
        decoder->start += passed;
        if (last->length > 0) {
            *length = last->length;
            *bytes = sxcQueueFront(last);
            return true;
        }
        /* A plain archive has in its queue only the bytes that showed what it is. */
        if (decoder->depth == 0)
            return sxcReadStored(&decoder->reader, offset, true, bytes, length);
        if (isSpent(decoder))
            return reachEnd(decoder, bytes, length);
        if (!advance(decoder, decoder->depth))
            return false;
    }
}

static bool checkEndMark(SxcDecoder *decoder, uint64_t offset)
{
    char mark[sxcPaxBlock];
    sxcEncodeMark("end", decoder->reader.id, offset, mark);
    for (size_t done = 0, length; done < sizeof mark; done += length) {
        const uint8_t *bytes;
        if (!sxcReadArchive(decoder, offset + sxcPaxEndSize + done, &bytes, &length))
            return false;
        if (length == 0 || memcmp(bytes, mark + done, sxcMin(length, sizeof mark - done)) != 0)
            return lacksEnd(decoder);
    }
    return true;
}

bool sxcCheckEnd(SxcDecoder *decoder, uint64_t offset)
{
    bool isOurs = decoder->reader.id[0];
    if (isOurs && !checkEndMark(decoder, offset))
        return false;
    /* Each codec checks its stream only at the end of it. */
    for (size_t queue = decoder->depth; queue > 0; queue--) {
        const SxcCodec *codec = decoder->codecs[queue - 1];
        while (!codec->isOver && !codec->isWhole) {
            sxcQueueDrop(&decoder->queues[queue], decoder->queues[queue].length);
            if (!advance(decoder, queue))
                return false;
        }
    }
    /* The codecs and queues are spent, so any later read starts again. */
    decoder->start = UINT64_MAX;
    return true;
}

void sxcCloseDecoder(SxcDecoder *decoder)
{
    reset(decoder);
    sxcCloseReader(&decoder->reader);
}
