#include "backup/stream.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/arithmetic.h"
#include "base/file.h"

#define MOST_LITERAL_BYTES (4 * SXC_MIB)
#define MOST_BYTES (4 * SXC_GIB)

enum {
    mostPieces = 16384
};

static bool noMemory(const SxcStream *stream)
{
    return SXC_NO_MEMORY(&stream->sender.volumes.account->error);
}

/* The unit in which bytes are handed over. A transform takes any amount. */
static uint64_t recordSizeOf(const SxcStream *stream)
{
    return sxcIsTransformed(stream->sender.volumes.job)
               ? 1
               : stream->sender.volumes.index->head.recordSize;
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
    if (piece.length == 0)
        return true;
    return SXC_PUSH(&stream->pieces, piece) || noMemory(stream);
}

bool sxcPlaceLiterals(SxcStream *stream)
{
    SxcArchivePiece piece = {stream->placed, stream->literals.count - stream->placed, -1, 0};
    stream->placed = stream->literals.count;
    return sxcPlacePiece(stream, piece);
}

bool sxcAddLiterals(SxcStream *stream, const void *bytes, size_t length)
{
    if (!sxcAppend(&stream->literals, bytes, length))
        return noMemory(stream);
    return sxcPlaceLiterals(stream);
}

bool sxcPadToBlock(SxcStream *stream)
{
    return sxcAddLiterals(stream, NULL, sxcGapTo(stream->length, sxcPaxBlock));
}

bool sxcTakeBack(SxcStream *stream, uint64_t length)
{
    if (length < stream->sender.handed)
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
    uint64_t waiting = stream->length - stream->sender.handed;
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

static size_t composeOrders(SxcStream *stream, uint64_t bytes)
{
    SxcOrder *next = stream->orders.items;
    for (const SxcArchivePiece *piece = stream->pieces.items; bytes > 0; piece++) {
        uint64_t some = sxcMin(piece->length, bytes);
        bytes -= some;
        *next++ = piece->fd < 0
                      ? (SxcOrder){sxcOpLiteralToFifo, .fifo = SXC_ARCHIVE_FIFO, .bytes = some,
                                   .data = stream->literals.items + piece->start}
                      : (SxcOrder){sxcOpDiskBytesToFifo, .device = sxcSourceDevice,
                                   .fifo = SXC_ARCHIVE_FIFO, .offset = piece->start, .bytes = some};
    }
    return (size_t)(next - stream->orders.items);
}

/* Moves what is left after so many bytes to the front. */
static void dropFirst(SxcStream *stream, uint64_t bytes)
{
    size_t count = stream->pieces.count;
    stream->pieces.count = stream->literals.count = 0;
    for (size_t i = 0; i < count; i++) {
        SxcArchivePiece rest = restOf(stream->pieces.items[i], &bytes);
        if (rest.length > 0 && rest.fd < 0) {
            memmove(stream->literals.items + stream->literals.count,
                    stream->literals.items + rest.start, rest.length);
            rest.start = stream->literals.count;
            stream->literals.count += rest.length;
        }
        if (rest.length > 0)
            stream->pieces.items[stream->pieces.count++] = rest;
    }
    stream->placed = stream->literals.count;
}

static bool handOver(SxcStream *stream, uint64_t bytes, bool areLast)
{
    if (!SXC_RESERVE(&stream->orders, stream->pieces.count + 1))
        return noMemory(stream);
    size_t count = composeOrders(stream, bytes);
    if (!sxcHandOver(&stream->sender, stream->orders.items, count, bytes, areLast))
        return false;
    dropFirst(stream, bytes);
    return true;
}

bool sxcSendRecords(SxcStream *stream, bool waits)
{
    uint64_t bytes = sxcRoundDown(stream->length - stream->sender.handed, recordSizeOf(stream));
    if (bytes > 0 && !handOver(stream, bytes, false))
        return false;
    return !waits || sxcAwaitSent(&stream->sender);
}

bool sxcFinishStream(SxcStream *stream)
{
    return handOver(stream, stream->length - stream->sender.handed, true) &&
           sxcFinishSending(&stream->sender);
}

/* Fills the buffer with the waiting pieces, and adds those read from files to the count of bytes.
 */
static int readPieces(const SxcStream *stream, uint8_t *buffer, uint64_t *bytes)
{
    for (size_t i = 0; i < stream->pieces.count; i++) {
        const SxcArchivePiece *piece = &stream->pieces.items[i];
        if (piece->fd < 0) {
            memcpy(buffer, stream->literals.items + piece->start, piece->length);
        } else {
            int problem = sxcReadAt(piece->fd, buffer, piece->length, piece->inFile);
            /* A file that has shrunk will be seen to have changed. */
            if (problem && problem != ENODATA)
                return problem;
            *bytes += piece->length;
        }
        buffer += piece->length;
    }
    return 0;
}

bool sxcFetchRest(SxcStream *stream, uint64_t *bytes)
{
    SxcBytes literals = {0};
    if (!sxcAppend(&literals, NULL, stream->length - stream->sender.handed))
        return noMemory(stream);
    int problem = readPieces(stream, literals.items, bytes);
    if (problem) {
        free(literals.items);
        return SXC_FAIL(&stream->sender.volumes.account->error, sxcErrorIo,
                        "cannot read the last files: %s", sxcErrnoText(problem));
    }
    free(stream->literals.items);
    stream->literals = literals;
    stream->length = stream->sender.handed;
    stream->pieces.count = stream->placed = 0;
    return sxcPlaceLiterals(stream);
}

void sxcCloseStream(SxcStream *stream)
{
    sxcCloseSender(&stream->sender);
    free(stream->pieces.items);
    free(stream->literals.items);
    free(stream->orders.items);
}
