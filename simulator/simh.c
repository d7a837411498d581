#include "simulator/simh.h"

#include <endian.h>
#include <errno.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/file.h"

#define END_OF_MEDIUM UINT32_C(0xFFFFFFFF)
#define ERASE_GAP UINT32_C(0xFFFFFFFE)
#define BAD_RECORD_FLAG UINT32_C(0x80000000)
#define LENGTH_MASK UINT32_C(0x00FFFFFF)

enum {
    wordSize = 4,
    mostLeadingFilemarks = 127 /* a disk image with one blank sector has more */
};

static int readWord(const SxcSimh *tape, uint64_t offset, uint32_t *word)
{
    *word = 0;
    int problem = sxcReadAt(tape->fd, word, wordSize, offset);
    *word = le32toh(*word);
    return problem;
}

uint64_t sxcSimhExtent(uint32_t length)
{
    return length ? sxcRoundUp(length & LENGTH_MASK, 2) + 2 * (uint64_t)wordSize : wordSize;
}

/* Checks the object at start against its other length word, which is at twinOffset. */
static int classify(const SxcSimh *tape, uint32_t word, uint64_t start, uint64_t twinOffset,
                    SxcTapeObject *object)
{
    uint32_t twin;
    int problem = readWord(tape, twinOffset, &twin);
    if (problem || twin != word || (word & ~(LENGTH_MASK | BAD_RECORD_FLAG)))
        return problem;
    if (word == 0)
        object->kind = sxcObjectFilemark;
    else
        object->kind = word & BAD_RECORD_FLAG ? sxcObjectBadRecord : sxcObjectRecord;
    object->length = word & LENGTH_MASK;
    object->dataOffset = start + wordSize;
    return 0;
}

/* Where the file ends but for zeros, which are filemarks or writes that never reached the disk. */
static int findLastByte(const SxcSimh *tape, uint64_t start, uint64_t *end)
{
    uint8_t bytes[4096];
    for (*end = tape->size; *end > start;) {
        size_t length = sxcMin(sizeof bytes, *end - start);
        int problem = sxcReadAt(tape->fd, bytes, length, *end - length);
        for (; !problem && length > 0 && bytes[length - 1] == 0; length--)
            --*end;
        if (problem || length > 0)
            return problem;
    }
    return 0;
}

/*
 * A bad object is a torn record if nothing but zeros stands where its trailer should, or beyond.
 * But a length that has rotted can point there too, past good records that the next write would
 * then erase. So it is damage if the file ends in a whole record, or in this one's true trailer.
 */
static int diagnose(const SxcSimh *tape, uint64_t start, uint32_t word, SxcTapeObject *object)
{
    uint64_t used;
    int problem = findLastByte(tape, start, &used);
    uint64_t end = start + sxcSimhExtent(word);
    if (problem || word > LENGTH_MASK || (end <= tape->size && used > end - wordSize))
        return problem;
    for (end = sxcMax(sxcRoundUp(used, 2), start + wordSize);
         end < used + wordSize && end <= tape->size; end += 2) {
        uint32_t trailer;
        uint32_t header = 0;
        problem = readWord(tape, end - wordSize, &trailer);
        if (problem)
            return problem;
        uint64_t extent = sxcSimhExtent(trailer);
        if (extent <= end - start)
            problem = readWord(tape, end - extent, &header);
        if (problem)
            return problem;
        if (trailer && (extent == end - start || header == trailer) && end - start > wordSize)
            return 0;
    }
    object->kind = sxcObjectTorn;
    return 0;
}

int sxcSimhForward(SxcSimh *tape, SxcTapeObject *object)
{
    *object = (SxcTapeObject){.kind = sxcObjectDamage};
    uint64_t start = tape->offset;
    uint32_t word = END_OF_MEDIUM;
    for (; start < tape->size; start += wordSize) {
        if (tape->size - start < wordSize) {
            object->kind = sxcObjectTorn;
            return 0;
        }
        int problem = readWord(tape, start, &word);
        if (problem)
            return problem;
        if (word != ERASE_GAP)
            break;
    }
    if (word == END_OF_MEDIUM || word == ERASE_GAP) {
        object->kind = sxcObjectEnd;
        return 0;
    }
    uint64_t end = start + sxcSimhExtent(word);
    int problem = end <= tape->size ? classify(tape, word, start, end - wordSize, object) : 0;
    if (object->kind == sxcObjectDamage)
        return problem ? problem : diagnose(tape, start, word, object);
    tape->offset = end;
    tape->position++;
    tape->filemarks += object->kind == sxcObjectFilemark;
    return 0;
}

int sxcSimhBack(SxcSimh *tape, SxcTapeObject *object)
{
    *object = (SxcTapeObject){.kind = tape->position ? sxcObjectDamage : sxcObjectEnd};
    uint64_t end = tape->offset;
    uint32_t word = ERASE_GAP;
    for (; tape->position && end >= wordSize; end -= wordSize) {
        int problem = readWord(tape, end - wordSize, &word);
        if (problem)
            return problem;
        if (word != ERASE_GAP)
            break;
    }
    if (word == ERASE_GAP || sxcSimhExtent(word) > end)
        return 0;
    uint64_t start = end - sxcSimhExtent(word);
    int problem = classify(tape, word, start, start, object);
    if (object->kind != sxcObjectDamage) {
        tape->offset = start;
        tape->position--;
        tape->filemarks -= object->kind == sxcObjectFilemark;
    }
    return problem;
}

static int resize(SxcSimh *tape, uint64_t size)
{
    if (ftruncate(tape->fd, (off_t)size) != 0)
        return errno == EINVAL ? EBADF : errno; /* it is open for reading only */
    tape->size = size;
    return 0;
}

int sxcSimhErase(SxcSimh *tape)
{
    return tape->size > tape->offset ? resize(tape, tape->offset) : 0;
}

int sxcSimhWriteRecord(SxcSimh *tape, const void *data, uint32_t length)
{
    uint32_t words[2] = {0, htole32(length)};
    size_t trailerSize = wordSize + length % 2;
    const char *trailer = (const char *)words + sizeof words - trailerSize;
    int problem = sxcSimhErase(tape);
    if (problem)
        return problem;
    const struct iovec parts[] = {
        {&words[1], wordSize}, {(void *)data, length}, {(void *)trailer, trailerSize}};
    problem = sxcWriteParts(tape->fd, parts, SXC_COUNT(parts), tape->offset);
    if (problem) {
        resize(tape, tape->offset);
        return problem;
    }
    tape->offset += sxcSimhExtent(length);
    tape->size = tape->offset;
    tape->position++;
    return 0;
}

int sxcSimhWriteFilemarks(SxcSimh *tape, uint32_t count)
{
    if (count == 0)
        return 0;
    int problem = sxcSimhErase(tape);
    if (!problem)
        problem =
            resize(tape, tape->offset + (uint64_t)count * wordSize); /* the new bytes are zeros */
    if (problem)
        return problem;
    tape->offset = tape->size;
    tape->position += count;
    tape->filemarks += count;
    return 0;
}

SxcTapeObjectKind sxcFirstTapeObject(int fd, uint64_t size)
{
    SxcSimh tape = {.fd = fd, .size = size};
    SxcTapeObject object;
    do {
        if (sxcSimhForward(&tape, &object) != 0)
            return sxcObjectDamage;
    } while (object.kind == sxcObjectFilemark && tape.position <= mostLeadingFilemarks);
    /* A flash image starts with the ones of an end-of-medium mark. */
    return object.kind == sxcObjectEnd && size - tape.offset > wordSize ? sxcObjectDamage
                                                                        : object.kind;
}
