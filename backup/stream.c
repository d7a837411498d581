#include "backup/stream.h"

#include <errno.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/number.h"

#define MOST_LITERAL_BYTES (4 * SXC_MIB)
#define MOST_BYTES (4 * SXC_GIB)

enum {
    mostPieces = 16384
};

static bool noMemory(const SxcStream *stream)
{
    return SXC_NO_MEMORY(&stream->sender.account->error);
}

static uint64_t recordSizeOf(const SxcStream *stream)
{
    return stream->sender.index->head.recordSize;
}

bool sxcPlacePiece(SxcStream *stream, SxcArchivePiece piece)
{
    stream->length += piece.length;
    if (stream->pieces.count > 0) {
        SxcArchivePiece *last = SXC_LAST(&stream->pieces);
        if (last->fd < 0 && piece.fd < 0 && last->start + last->length == piece.start) {
            last->length += piece.length;
            return true;
        }
    }
    return piece.length == 0 || SXC_PUSH(&stream->pieces, piece) || noMemory(stream);
}

bool sxcPlaceLiterals(SxcStream *stream)
{
    SxcArchivePiece piece = {stream->placed, stream->literals.count - stream->placed, -1, 0};
    stream->placed = stream->literals.count;
    return sxcPlacePiece(stream, piece);
}

bool sxcTakeBack(SxcStream *stream, uint64_t length)
{
    if (length < stream->handed)
        return false;
    while (stream->length > length) {
        SxcArchivePiece *last = SXC_LAST(&stream->pieces);
        uint64_t some = sxcMin(last->length, stream->length - length);
        last->length -= some;
        stream->length -= some;
        stream->pieces.count -= last->length == 0;
    }
    return true;
}

bool sxcStreamIsFull(const SxcStream *stream)
{
    uint64_t waiting = stream->length - stream->handed;
    return waiting >= recordSizeOf(stream) &&
           (stream->literals.count >= MOST_LITERAL_BYTES || stream->pieces.count >= mostPieces ||
            waiting >= MOST_BYTES);
}

/* The part of a piece that is left after so many bytes, which it counts down. */
static SxcArchivePiece restOf(SxcArchivePiece piece, uint64_t *skipped)
{
    uint64_t gone = sxcMin(*skipped, piece.length);
    *skipped -= gone;
    return (SxcArchivePiece){piece.start + gone, piece.length - gone, piece.fd,
                             piece.inFile + gone};
}

/* Makes the pieces leave, and takes back those after so many bytes. */
static bool handOver(SxcStream *stream, uint64_t bytes)
{
    SxcArchivePieces pieces = stream->pieces;
    SxcBytes literals = stream->literals;
    stream->pieces = stream->leavingPieces;
    stream->literals = stream->leavingLiterals;
    stream->leavingPieces = pieces;
    stream->leavingLiterals = literals;
    stream->pieces.count = stream->literals.count = stream->placed = 0;
    stream->length = stream->handed += bytes;
    bool good = true;
    for (size_t i = 0; good && i < pieces.count; i++) {
        SxcArchivePiece rest = restOf(pieces.items[i], &bytes);
        if (rest.fd >= 0)
            good = sxcPlacePiece(stream, rest);
        else
            good = sxcAppend(&stream->literals, literals.items + rest.start, rest.length)
                       ? sxcPlaceLiterals(stream)
                       : noMemory(stream);
    }
    return good;
}

static bool launch(SxcStream *stream, bool ends)
{
    SxcSender *sender = &stream->sender;
    bool isOnTape = sxcIsOnTape(&sender->medium);
    uint64_t room = sxcDiskSize(&sender->medium) - sender->job->archive.seek;
    if (!isOnTape && stream->handed > room)
        return sxcRefuseMedium(&sender->medium, &sender->account->error, sxcErrorLimit,
                               "the archive does not fit in its %s", sxcSizeText(room).text);
    if (!SXC_RESERVE(&stream->orders, stream->leavingPieces.count + 2))
        return noMemory(stream);
    SxcOrder *next = stream->orders.items;
    uint64_t bytes = stream->handed - sender->sent;
    for (const SxcArchivePiece *piece = stream->leavingPieces.items; bytes > 0; piece++) {
        uint64_t some = sxcMin(piece->length, bytes);
        bytes -= some;
        if (some > 0 && piece->fd < 0)
            *next++ = (SxcOrder){sxcOpLiteralToFifo, .fifo = SXC_ARCHIVE_FIFO, .bytes = some,
                                 .data = stream->leavingLiterals.items + piece->start};
        else if (some > 0)
            *next++ = (SxcOrder){sxcOpDiskBytesToFifo, .device = sxcSourceDevice,
                                 .fifo = SXC_ARCHIVE_FIFO, .offset = piece->start, .bytes = some};
    }
    *next++ = sxcWriteOrder(sender, ends ? sxcOrderPad : 0);
    if (ends && isOnTape)
        *next++ = (SxcOrder){sxcOpWriteFilemarks, .count = 1};
    return sxcStartSending(sender, stream->orders.items, (size_t)(next - stream->orders.items),
                           !ends);
}

/* Until all that was handed over is sent, on however many tapes. */
static bool await(SxcStream *stream)
{
    SxcSender *sender = &stream->sender;
    while (sender->isRunning) {
        bool ends = !sender->goesOn;
        if (!sxcEndSending(sender))
            return false;
        uint64_t bytes = sxcMin(sender->result.bytesWritten, stream->handed - sender->sent);
        sender->sent += bytes;
        /* Where only the filemark does not fit, the archive is whole without it. */
        if (sender->sent == stream->handed)
            return true;
        for (size_t i = 0; bytes > 0; i++)
            stream->leavingPieces.items[i] = restOf(stream->leavingPieces.items[i], &bytes);
        if (!sxcChangeTape(sender) || !launch(stream, ends))
            return false;
    }
    return true;
}

bool sxcSendRecords(SxcStream *stream, bool waits)
{
    uint64_t bytes = sxcRoundDown(stream->length - stream->handed, recordSizeOf(stream));
    return await(stream) && (bytes == 0 || (handOver(stream, bytes) && launch(stream, false))) &&
           (!waits || await(stream));
}

bool sxcFinishStream(SxcStream *stream)
{
    return await(stream) && handOver(stream, stream->length - stream->handed) &&
           launch(stream, true) && await(stream);
}

bool sxcFetchRest(SxcStream *stream, uint64_t *bytes)
{
    SxcBytes literals = {0};
    if (!sxcAppend(&literals, NULL, stream->length - stream->handed))
        return noMemory(stream);
    int problem = 0;
    uint8_t *next = literals.items;
    for (size_t i = 0; i < stream->pieces.count; next += stream->pieces.items[i++].length) {
        const SxcArchivePiece *piece = &stream->pieces.items[i];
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
    stream->length = stream->handed;
    stream->pieces.count = stream->placed = 0;
    return sxcPlaceLiterals(stream) &&
           (!problem || SXC_FAIL(&stream->sender.account->error, sxcErrorIo,
                                 "cannot read the last files: %s", sxcErrnoText(problem)));
}

void sxcCloseStream(SxcStream *stream)
{
    sxcCloseSender(&stream->sender);
    free(stream->pieces.items);
    free(stream->literals.items);
    free(stream->leavingPieces.items);
    free(stream->leavingLiterals.items);
    free(stream->orders.items);
}
