#include "backup/stream.h"

#include <errno.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/number.h"

#define MOST_LITERAL_BYTES (8 * SXC_MIB)
#define MOST_BYTES (4 * SXC_GIB)

enum {
    mostPieces = 16384
};

static const char fifo[] = "archive";

static bool noMemory(const SxcStream *stream)
{
    return SXC_NO_MEMORY(&stream->account->error);
}

static uint64_t recordSizeOf(const SxcStream *stream)
{
    return stream->index->head.recordSize;
}

static bool openTape(SxcStream *stream, const char *url)
{
    SxcError *error = &stream->account->error;
    SxcMedium *medium = &stream->medium;
    stream->position = SXC_NO_POSITION;
    if (!sxcOpenMedium(medium, &stream->job->archive.command, sxcArchiveSpec(url), true,
                       stream->source, error))
        return false;
    if (sxcIsOnTape(medium))
        return stream->job->archive.seek == 0 ||
               sxcRefuseMedium(medium, error, sxcErrorInvalid,
                               "--seek is for a disk; --append adds to a tape");
    if (stream->job->appends || stream->sent > 0)
        return sxcRefuseMedium(
            medium, error, sxcErrorInvalid,
            "only a tape can be appended to or continued on; --seek places an archive on a disk");
    if (stream->source && medium->registry.handles[sxcSourceDevice].medium == sxcArchiveDevice)
        return sxcRefuseMedium(medium, error, sxcErrorInvalid,
                               "it is the disk that is being saved");
    return stream->job->archive.seek < sxcDiskSize(medium) ||
           sxcRefuseMedium(medium, error, sxcErrorInvalid, "--seek is past its end");
}

bool sxcOpenStream(SxcStream *stream)
{
    stream->mover = stream->job->archive.command.mover;
    return openTape(stream, stream->job->archive.tape);
}

static SxcOrder writeOrder(const SxcStream *stream, uint32_t flags)
{
    if (sxcIsOnTape(&stream->medium))
        return (SxcOrder){sxcOpFifoToTape, sxcOrderAll | flags,
                          .recordSize = (uint32_t)recordSizeOf(stream), .fifo = fifo};
    return (SxcOrder){sxcOpFifoToDiskBytes, sxcOrderAll, .fifo = fifo,
                      .offset = stream->job->archive.seek + stream->sent};
}

static SxcCommand commandOf(SxcStream *stream, const SxcOrder *orders, size_t count,
                            SxcResult *result)
{
    const SxcCommand *settings = &stream->job->archive.command;
    bool readsDisk = false;
    for (size_t i = 0; i < count; i++)
        readsDisk |= orders[i].type == sxcOpDiskBytesToFifo;
    *result = (SxcResult){.size = sizeof *result};
    return (SxcCommand){.orders = orders,
                        .orderCount = count,
                        .result = result,
                        .flags =
                            settings->flags & (sxcVerify | (readsDisk ? sxcRequireOffload : 0)),
                        .mover = readsDisk ? stream->mover : "embedded",
                        .bytesPerSecond = settings->bytesPerSecond,
                        .context = stream};
}

static bool adopt(SxcStream *stream, const SxcResult *result)
{
    return SXC_FAIL(&stream->account->error, result->status, "%s", result->message);
}

static void keepCode(void *context, const SxcFallback *fallback)
{
    if (fallback->hostBytes > 0)
        *(const char **)context = fallback->code;
}

static bool planRecord(SxcStream *stream, const char **code, SxcResult *result)
{
    const SxcHandle *disk = &stream->medium.registry.handles[sxcSourceDevice];
    SxcOrder orders[] = {
        {sxcOpDiskBytesToFifo, .device = sxcSourceDevice, .fifo = fifo,
         .bytes = sxcMin(sxcRoundUp(recordSizeOf(stream), 64 * SXC_KIB), sxcGeometryOf(disk).size)},
        writeOrder(stream, 0)};
    SxcCommand command = commandOf(stream, orders, SXC_COUNT(orders), result);
    command.flags = 0;
    command.context = code;
    command.onFallback = keepCode;
    return sxcRunOnMedium(&stream->medium, command, sxcGoalPlan, false) == sxcOk;
}

bool sxcTryOffload(SxcStream *stream, const char **code, char reason[SXC_MESSAGE_SIZE])
{
    const SxcHandle *tape = sxcArchiveHandle(&stream->medium);
    SxcResult result;
    if (!planRecord(stream, code, &result))
        return adopt(stream, &result);
    /* Only a mover that is named is asked whether it serves an image. */
    if (result.offloadedBytes == 0 && !stream->mover && !tape->fileKey && !tape->isScsiNode &&
        stream->medium.registry.handles[sxcSourceDevice].fileKey) {
        stream->mover = stream->job->archive.tape;
        if (!planRecord(stream, code, &result))
            return adopt(stream, &result);
        stream->asksTape = result.offloadedBytes > 0;
    }
    sxcFormat(reason, SXC_MESSAGE_SIZE, "%s", result.offloadedBytes ? "" : result.hostReason);
    return true;
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    SxcStream *stream = context;
    if (strcmp(fallback->code, "literal") == 0 || strcmp(fallback->code, "embedded") == 0)
        stream->literalBytes += fallback->hostBytes;
    else
        sxcChargeHost(stream->account, fallback->code, fallback->sentence, fallback->hostBytes);
}

static void onProgress(void *context, const SxcProgress *progress)
{
    const SxcStream *stream = context;
    sxcShowProgress(stream->account, stream->sent + progress->doneBytes,
                    sxcMax(stream->expected, stream->length));
}

static bool isCancelled(void *context)
{
    const SxcCommand *settings = &((SxcStream *)context)->job->archive.command;
    return settings->isCancelled && settings->isCancelled(settings->context);
}

/* The result's status is left to the caller. */
static bool perform(SxcStream *stream, const SxcOrder *orders, size_t count, bool goesOn,
                    SxcResult *result)
{
    SxcError *error = &stream->account->error;
    SxcCommand command = commandOf(stream, orders, count, result);
    command.onFallback = onFallback;
    command.onProgress = onProgress;
    command.isCancelled = isCancelled;
    uint64_t position;
    if (!sxcTellPosition(&stream->medium, &position, error) ||
        !sxcReleaseTape(&stream->medium, error))
        return false;
    if (stream->position != SXC_NO_POSITION && position != stream->position)
        return sxcRefuseMedium(&stream->medium, error, sxcErrorIo, "something else has moved it");
    sxcRunOnMedium(&stream->medium, command, sxcGoalPerform, goesOn);
    SxcResult *totals = &stream->account->report.totals;
    totals->started |= result->started;
    totals->bytesWritten += result->bytesWritten;
    totals->offloadedBytes += result->offloadedBytes;
    totals->hostBytes += result->hostBytes;
    totals->commands += result->commands;
    totals->segments += result->segments;
    totals->verifiedBytes += result->verifiedBytes;
    totals->verifyHostBytes += result->verifyHostBytes;
    if (result->status == sxcErrorEndOfTape || (result->status == sxcOk && !goesOn))
        totals->durableBytes = totals->bytesWritten;
    return error->status == sxcOk &&
           (result->status != sxcOk || sxcTellPosition(&stream->medium, &stream->position, error));
}

static bool performAll(SxcStream *stream, const SxcOrder *orders, size_t count)
{
    SxcResult result;
    return perform(stream, orders, count, false, &result) &&
           (result.status == sxcOk || adopt(stream, &result));
}

static const SxcOrder filemark = {sxcOpWriteFilemarks, .count = 1};

static bool refuseUsed(SxcStream *stream)
{
    bool mayAppend = sxcIsOnTape(&stream->medium) && stream->sent == 0;
    return sxcRefuseMedium(&stream->medium, &stream->account->error, sxcErrorInUse,
                           "it is not blank; %s--overwrite replaces what it holds",
                           mayAppend ? "--append adds to it, and " : "");
}

static bool checkDiskIsBlank(SxcStream *stream)
{
    uint64_t seek = stream->job->archive.seek;
    size_t length = sxcMin(sxcDiskSize(&stream->medium) - seek, SXC_MIB);
    uint8_t *bytes = malloc(length);
    bool good = (bytes || noMemory(stream)) &&
                sxcReadDisk(&stream->medium, seek, bytes, length, &stream->account->error) &&
                (sxcIsZeros(bytes, length) || refuseUsed(stream));
    free(bytes);
    return good;
}

static bool peek(SxcStream *stream, SxcFound *found)
{
    return sxcReadRecord(&stream->medium, &(uint8_t){0}, &(size_t){1}, found,
                         &stream->account->error);
}

/* An archive that was cut off gets the filemark that it lacks. */
static bool passArchives(SxcStream *stream)
{
    for (SxcFound found;; stream->index->head.archiveNumber++) {
        if (!peek(stream, &found))
            return false;
        if (found == sxcFoundEnd)
            return true;
        if (found == sxcFoundRecord &&
            (!sxcSpace(&stream->medium, sxcSpaceFilemarks, 1, &found, &stream->account->error) ||
             (found == sxcFoundEnd && !performAll(stream, &filemark, 1))))
            return false;
        stream->position = SXC_NO_POSITION;
    }
}

static bool placeOnTape(SxcStream *stream, bool appends)
{
    SxcRegistry *registry = &stream->medium.registry;
    SxcError *error = &stream->account->error;
    SxcFound found = sxcFoundEnd;
    if (!sxcCreateMissing(registry, error))
        return false;
    stream->account->report.totals.started |= registry->handles[sxcArchiveDevice].missing;
    registry->handles[sxcArchiveDevice].missing = false;
    if (!sxcRewind(&stream->medium, error) ||
        !(appends ? passArchives(stream) : stream->job->overwrites || peek(stream, &found)))
        return false;
    stream->account->totals->tapes += found == sxcFoundEnd;
    return (found == sxcFoundEnd || refuseUsed(stream)) &&
           sxcTellPosition(&stream->medium, &stream->position, error);
}

bool sxcPlaceStream(SxcStream *stream)
{
    SxcIndexHead *head = &stream->index->head;
    head->archiveNumber = 1;
    head->seek = stream->job->archive.seek;
    if (!sxcIsOnTape(&stream->medium))
        return stream->job->overwrites || checkDiskIsBlank(stream);
    return placeOnTape(stream, stream->job->appends);
}

/* The next tape starts with a file of one record, which says what it continues. */
static bool changeTape(SxcStream *stream, const SxcResult *full)
{
    const SxcArchiveJob *job = &stream->job->archive;
    SxcResult result;
    stream->position = SXC_NO_POSITION;
    if (!perform(stream, &filemark, 1, false, &result) ||
        (result.status != sxcOk && result.status != sxcErrorEndOfTape && !adopt(stream, &result)))
        return false;
    sxcCloseMedium(&stream->medium);
    const char *url = job->loadTape
                          ? job->loadTape(job->command.context, stream->account->totals->tapes + 1)
                          : NULL;
    if (!url)
        return SXC_FAIL(&stream->account->error, sxcErrorEndOfTape, "%s, and there is no next tape",
                        full->message);
    if (stream->asksTape)
        stream->mover = url;
    if (!openTape(stream, url) || !placeOnTape(stream, false))
        return false;
    char label[sxcPaxBlock];
    sxcEncodeMark("tape", stream->index->head.id, stream->sent, label);
    sxcWriteLine(stream->index, &(SxcLine){sxcLineTape, stream->sent, .path = "."});
    const SxcOrder orders[] = {
        {sxcOpLiteralToFifo, .fifo = fifo, .data = label, .bytes = sizeof label},
        {sxcOpFifoToTape, sxcOrderAll, .recordSize = sizeof label, .fifo = fifo},
        filemark};
    return performAll(stream, orders, SXC_COUNT(orders));
}

bool sxcPlacePiece(SxcStream *stream, SxcPiece piece)
{
    SxcPiece *last = stream->pieces.count ? SXC_LAST(&stream->pieces) : NULL;
    stream->length += piece.length;
    if (last && last->fd < 0 && piece.fd < 0 && last->start + last->length == piece.start)
        last->length += piece.length;
    else if (piece.length > 0 && !SXC_PUSH(&stream->pieces, piece))
        return noMemory(stream);
    return true;
}

bool sxcPlaceLiterals(SxcStream *stream)
{
    SxcPiece piece = {stream->placed, stream->literals.count - stream->placed, -1, 0};
    stream->placed = stream->literals.count;
    return sxcPlacePiece(stream, piece);
}

bool sxcTakeBack(SxcStream *stream, uint64_t length)
{
    if (length < stream->sent)
        return false;
    while (stream->length > length) {
        SxcPiece *last = SXC_LAST(&stream->pieces);
        uint64_t some = sxcMin(last->length, stream->length - length);
        last->length -= some;
        stream->length -= some;
        stream->pieces.count -= last->length == 0;
    }
    return true;
}

bool sxcStreamIsFull(const SxcStream *stream)
{
    uint64_t waiting = stream->length - stream->sent;
    return waiting >= recordSizeOf(stream) &&
           (stream->literals.count >= MOST_LITERAL_BYTES || stream->pieces.count >= mostPieces ||
            waiting >= MOST_BYTES);
}

/* Forgets so many bytes, and moves the literals that are left to the front. */
static void dropSent(SxcStream *stream, uint64_t bytes)
{
    size_t kept = 0;
    stream->sent += bytes;
    stream->placed = 0;
    for (size_t i = 0; i < stream->pieces.count; i++) {
        SxcPiece piece = stream->pieces.items[i];
        uint64_t gone = sxcMin(bytes, piece.length);
        bytes -= gone;
        piece = (SxcPiece){piece.start + gone, piece.length - gone, piece.fd, piece.inFile + gone};
        if (piece.length == 0)
            continue;
        if (piece.fd < 0) {
            memmove(stream->literals.items + stream->placed, stream->literals.items + piece.start,
                    piece.length);
            piece.start = stream->placed;
            stream->placed += piece.length;
        }
        stream->pieces.items[kept++] = piece;
    }
    stream->pieces.count = kept;
    stream->literals.count = stream->placed;
}

static bool composeOrders(SxcStream *stream, uint64_t bytes, bool ends)
{
    if (!SXC_RESERVE(&stream->orders, stream->pieces.count + 2))
        return noMemory(stream);
    SxcOrder *next = stream->orders.items;
    for (const SxcPiece *piece = stream->pieces.items; bytes > 0; piece++) {
        uint64_t some = sxcMin(piece->length, bytes);
        bytes -= some;
        *next++ = piece->fd < 0 ? (SxcOrder){sxcOpLiteralToFifo, .fifo = fifo, .bytes = some,
                                             .data = stream->literals.items + piece->start}
                                : (SxcOrder){sxcOpDiskBytesToFifo, .device = sxcSourceDevice,
                                             .fifo = fifo, .offset = piece->start, .bytes = some};
    }
    *next++ = writeOrder(stream, ends ? sxcOrderPad : 0);
    if (ends && sxcIsOnTape(&stream->medium))
        *next++ = filemark;
    stream->orders.count = (size_t)(next - stream->orders.items);
    return true;
}

static bool send(SxcStream *stream, bool ends)
{
    for (;;) {
        uint64_t waiting = stream->length - stream->sent;
        uint64_t bytes = ends ? waiting : sxcRoundDown(waiting, recordSizeOf(stream));
        uint64_t room = sxcDiskSize(&stream->medium) - stream->job->archive.seek;
        SxcResult result;
        if (bytes == 0 && !ends)
            return true;
        if (!sxcIsOnTape(&stream->medium) && stream->length > room)
            return sxcRefuseMedium(&stream->medium, &stream->account->error, sxcErrorLimit,
                                   "the archive does not fit in its %s", sxcSizeText(room).text);
        if (!composeOrders(stream, bytes, ends) ||
            !perform(stream, stream->orders.items, stream->orders.count, !ends, &result))
            return false;
        if (result.status != sxcOk && result.status != sxcErrorEndOfTape)
            return adopt(stream, &result);
        dropSent(stream, sxcMin(result.bytesWritten, bytes));
        /* Where only the filemark does not fit, the archive is whole without it. */
        if (result.status == sxcOk || (ends && stream->sent == stream->length))
            return true;
        if (!changeTape(stream, &result))
            return false;
    }
}

bool sxcSendRecords(SxcStream *stream)
{
    return send(stream, false);
}

bool sxcFinishStream(SxcStream *stream)
{
    return send(stream, true);
}

bool sxcFetchRest(SxcStream *stream, uint64_t *bytes)
{
    SxcBytes literals = {0};
    if (!sxcAppend(&literals, NULL, stream->length - stream->sent))
        return noMemory(stream);
    int problem = 0;
    uint8_t *next = literals.items;
    for (size_t i = 0; i < stream->pieces.count; next += stream->pieces.items[i++].length) {
        const SxcPiece *piece = &stream->pieces.items[i];
        if (piece->fd < 0) {
            memcpy(next, stream->literals.items + piece->start, piece->length);
            continue;
        }
        /* A file that has shrunk will be seen to have changed. */
        int latest = sxcReadAt(piece->fd, next, piece->length, piece->inFile);
        problem = latest && latest != ENODATA ? latest : problem;
        *bytes += piece->length;
    }
    free(stream->literals.items);
    stream->literals = literals;
    stream->length = stream->sent;
    stream->pieces.count = stream->placed = 0;
    return sxcPlaceLiterals(stream) &&
           (!problem || SXC_FAIL(&stream->account->error, sxcErrorIo,
                                 "cannot read the last files: %s", sxcErrnoText(problem)));
}

void sxcCloseStream(SxcStream *stream)
{
    sxcCloseMedium(&stream->medium);
    free(stream->pieces.items);
    free(stream->literals.items);
    free(stream->orders.items);
}
