#include "backup/decoder.h"

#include <string.h>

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
    if (!sxcReadStored(&decoder->reader, decoder->stored, &bytes, &length))
        return false;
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
        if (codec->isOver)
            return lacksEnd(decoder);
        if (!sxcPumpCodec(codec, out - 1, out, out->length + 1, false, errorOf(decoder)))
            return sxcAddDeviceContext(&decoder->reader.devices.agent->devices, sxcArchiveDevice,
                                       errorOf(decoder));
        if (codec->taken + out->length > before)
            return sxcGoesOn(decoder->reader.account);
    }
    return readStored(decoder);
}

static bool awaitOpening(SxcDecoder *decoder)
{
    while (decoder->queues[decoder->depth].length < sxcPaxEndSize &&
           !decoder->codecs[decoder->depth - 1]->isOver) {
        if (!advance(decoder, decoder->depth))
            return false;
    }
    return true;
}

static bool addCodec(SxcDecoder *decoder, SxcTransform transform)
{
    const SxcArchiveJob *job = decoder->reader.account->job;
    SxcKey key = {0};
    if (transform == sxcDecrypt &&
        !sxcLoadKey(sxcKeyFolder(job->command.keyFolder), job->key, &key, errorOf(decoder)))
        return false;
    SxcCodec *codec = sxcOpenCodec(transform, &key);
    sxcWipeKey(&key);
    if (!codec)
        return SXC_NO_MEMORY(errorOf(decoder));
    codec->stopsAtEnd = true; /* on a disk, other bytes follow the archive */
    decoder->codecs[decoder->depth++] = codec;
    return awaitOpening(decoder);
}

static SxcTransform recognise(const SxcDecoder *decoder)
{
    const SxcQueue *last = &decoder->queues[decoder->depth];
    return last->length ? sxcRecogniseStream(sxcQueueFront(last), last->length) : 0;
}

static void reset(SxcDecoder *decoder)
{
    for (size_t i = 0; i < decoder->depth; i++)
        sxcCloseCodec(decoder->codecs[i]);
    for (size_t i = 0; i < SXC_COUNT(decoder->queues); i++)
        sxcFreeQueue(&decoder->queues[i]);
    decoder->depth = decoder->stored = decoder->start = 0;
}

static bool start(SxcDecoder *decoder)
{
    const char *key = decoder->reader.account->job->key;
    reset(decoder);
    decoder->hasStarted = true;
    if (!readStored(decoder))
        return false;
    bool isEncrypted = recognise(decoder) == sxcDecrypt;
    /* A caller who gives a key trusts the files to come from a holder of that key. */
    if (key && !isEncrypted)
        return REFUSE(decoder, sxcErrorInvalid,
                      "the archive is not encrypted, or is damaged at its start");
    if (isEncrypted && !key) {
        REFUSE(decoder, sxcErrorInvalid, "the archive is encrypted");
        sxcSetRemedy(errorOf(decoder), sxcRemedyNameKey);
        return false;
    }
    if (isEncrypted && !addCodec(decoder, sxcDecrypt))
        return false;
    if (recognise(decoder) == sxcDecompress && !addCodec(decoder, sxcDecompress))
        return false;
    if (decoder->depth == 0)
        return true;
    const SxcQueue *last = &decoder->queues[decoder->depth];
    if (last->length == 0)
        return lacksEnd(decoder);
    return sxcReadId(&decoder->reader, sxcQueueFront(last), last->length);
}

bool sxcReadArchive(SxcDecoder *decoder, uint64_t offset, const uint8_t **bytes, size_t *length)
{
    const SxcReader *reader = &decoder->reader;
    /* Starting reads the first tape, which a member of a plain archive may not need. */
    if (!decoder->hasStarted && decoder->isPlain && !reader->account->job->key)
        decoder->hasStarted = true;
    bool mustStart = !decoder->hasStarted || offset < decoder->start;
    if (mustStart && !start(decoder))
        return false;
    if (decoder->depth == 0)
        return sxcReadStored(&decoder->reader, offset, bytes, length);
    for (SxcQueue *last = &decoder->queues[decoder->depth];;) {
        size_t passed = sxcMin(offset - decoder->start, last->length);
        sxcQueueDrop(last, passed);
        decoder->start += passed;
        if (last->length > 0) {
            *length = last->length;
            *bytes = sxcQueueFront(last);
            return true;
        }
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
        if (memcmp(bytes, mark + done, sxcMin(length, sizeof mark - done)) != 0)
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
    /* The codecs are spent, so any later read starts again. */
    decoder->start = decoder->depth ? UINT64_MAX : 0;
    return true;
}

void sxcCloseDecoder(SxcDecoder *decoder)
{
    reset(decoder);
    sxcCloseReader(&decoder->reader);
}
