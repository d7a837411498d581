#include "format/pax.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "base/arithmetic.h"

typedef struct Header {
    char name[100];
    char mode[8];
    char uid[8];
    char gid[8];
    char size[12];
    char modified[12];
    char checksum[8];
    char type;
    char target[100];
    char magic[8];
    char user[32];
    char group[32];
    char major[8];
    char minor[8];
    char prefix[155];
    char padding[12];
} Header;

static_assert(sizeof(Header) == sxcPaxBlock, "a header is a block");

static const char openingWord[] = "comment=sxc-backup ";

/*
 * Writes the number so that it ends before end, and returns its first digit. With printf, this
 * would be the largest cost of saving many small files.
 */
static char *putDigits(char *end, uint64_t number, unsigned base, size_t fewest)
{
    char *first = end;
    while (number > 0 || (size_t)(end - first) < fewest) {
        *--first = (char)('0' + number % base);
        number /= base;
    }
    return first;
}

/* If the number does not fit, this writes zeros and returns false. */
static bool putOctal(char *field, size_t size, uint64_t number)
{
    bool fits = number >> 3 * (size - 1) == 0;
    putDigits(field + size - 1, fits ? number : 0, 8, size - 1);
    return fits;
}

#define PUT(field, number) putOctal(field, sizeof(field), (uint64_t)(number))

static size_t countDigits(size_t number)
{
    size_t count = 1;
    for (; number >= 10; number /= 10)
        count++;
    return count;
}

bool sxcAddPaxRecord(SxcBytes *records, const char *key, const void *value, size_t length)
{
    /* A record starts with its length. That counts its own digits, which may add a digit. */
    size_t rest = strlen(key) + length + strlen(" =\n");
    size_t total = rest + countDigits(rest + countDigits(rest));
    size_t start = records->count;
    if (!sxcAppend(records, NULL, total))
        return false;

    char *next = (char *)records->items + start + countDigits(total);
    putDigits(next, total, 10, 1);
    *next++ = ' ';
    next = stpcpy(next, key);
    *next++ = '=';
    if (length > 0)
        memcpy(next, value, length);
    next[length] = '\n';
    return true;
}

static bool addText(SxcBytes *records, const char *key, const char *text)
{
    return sxcAddPaxRecord(records, key, text, strlen(text));
}

static bool addNumber(SxcBytes *records, const char *key, uint64_t number)
{
    char text[24] = "";
    return addText(records, key, putDigits(text + sizeof text - 1, number, 10, 1));
}

static bool addTime(SxcBytes *records, const char *key, struct timespec time)
{
    bool isNegative = time.tv_sec < 0;
    uint64_t seconds = isNegative ? -(uint64_t)time.tv_sec : (uint64_t)time.tv_sec;
    uint64_t nanoseconds = (uint64_t)time.tv_nsec;
    /* A timespec's fraction counts forward, but that of a negative decimal counts back. */
    if (isNegative && nanoseconds > 0) {
        seconds--;
        nanoseconds = 1000000000 - nanoseconds;
    }
    char text[40] = "";
    char *first = putDigits(text + sizeof text - 1, nanoseconds, 10, 9);
    *--first = '.';
    first = putDigits(first, seconds, 10, 1);
    if (isNegative)
        *--first = '-';
    return addText(records, key, first);
}

static bool appendHeader(Header *header, char type, SxcBytes *archive)
{
    header->type = type;
    memcpy(header->magic, "ustar\00000", sizeof header->magic);
    memset(header->checksum, ' ', sizeof header->checksum);
    unsigned sum = 0;
    for (size_t i = 0; i < sizeof *header; i++)
        sum += ((const uint8_t *)header)[i];
    putOctal(header->checksum, sizeof header->checksum - 1, sum);
    header->checksum[6] = '\0';
    return sxcAppend(archive, header, sizeof *header);
}

static bool appendPadded(SxcBytes *archive, const SxcBytes *bytes)
{
    if (!sxcAppend(archive, bytes->items, bytes->count))
        return false;
    return sxcAppend(archive, NULL, sxcGapTo(bytes->count, sxcPaxBlock));
}

static bool appendRecords(const SxcBytes *records, char type, SxcBytes *archive)
{
    Header header = {"./PaxHeaders/header", "0000644", "0000000", "0000000",
                     .modified = "00000000000"};
    PUT(header.size, records->count);
    if (!appendHeader(&header, type, archive))
        return false;
    return appendPadded(archive, records);
}

/* False if the text had to be cut short. */
static bool putText(char *field, size_t size, const char *text)
{
    size_t length = strlen(text);
    memcpy(field, text, sxcMin(length, size)); // NOLINT(bugprone-not-null-terminated-result)
    return length <= size;
}

/* Splits a long path between prefix and name, and ends a folder's with a slash. False if too long.
 */
static bool putPath(Header *header, const char *path, bool isFolder)
{
    size_t length = strlen(path) + isFolder;
    const char *slash = NULL;
    if (length > sizeof header->name)
        slash = strchr(path + length - sizeof header->name - 1, '/');
    if (slash && (size_t)(slash - path) <= sizeof header->prefix) {
        memcpy(header->prefix, path, (size_t)(slash - path));
        path = slash + 1;
    }
    bool fits = putText(header->name, sizeof header->name - isFolder, path);
    if (fits && isFolder)
        header->name[strlen(path)] = '/';
    return fits;
}

static char typeOf(const SxcMember *member)
{
    static const char types[16] = {[S_IFREG >> 12] = '0', [S_IFLNK >> 12] = '2',
                                   [S_IFCHR >> 12] = '3', [S_IFBLK >> 12] = '4',
                                   [S_IFDIR >> 12] = '5', [S_IFIFO >> 12] = '6'};
    return (char)(member->isHardLink ? '1' : types[(member->status->st_mode & S_IFMT) >> 12]);
}

static bool addMapNumber(SxcBytes *map, uint64_t number)
{
    char text[24];
    return sxcAppend(map, text, (size_t)sprintf(text, "%" PRIu64 "\n", number));
}

static bool addMapEntry(SxcBytes *map, SxcRegion region)
{
    return addMapNumber(map, region.start) && addMapNumber(map, region.length);
}

/* A member on its way into a header. What does not fit there goes into the member's records. */
typedef struct Encoder {
    const SxcMember *member;
    Header header;
    SxcBytes map;       /* of a file with holes */
    bool hasBinaryName; /* a record has a name that is not ASCII */
} Encoder;

static bool addName(Encoder *encoder, const char *key, const char *name)
{
    for (const char *at = name; *at; at++)
        encoder->hasBinaryName |= (uint8_t)*at >= 0x80;
    return addText(encoder->member->records, key, name);
}

static bool encodeName(Encoder *encoder, char *field, size_t size, const char *key,
                       const char *name)
{
    if (putText(field, size, name))
        return true;
    return addName(encoder, key, name);
}

static bool encodeNumber(Encoder *encoder, char *field, size_t size, const char *key,
                         uint64_t number)
{
    if (putOctal(field, size, number))
        return true;
    return addNumber(encoder->member->records, key, number);
}

static uint64_t dataSizeOf(const SxcMember *member)
{
    uint64_t size = 0;
    for (size_t i = 0; member->regions && i < member->regions->count; i++)
        size += member->regions->items[i].length;
    return size;
}

/* A hole at the file's end is shown by an empty region there. */
static bool encodeMap(const SxcRegions *regions, uint64_t fileSize, SxcBytes *map)
{
    bool endsInHole =
        regions->count == 0 || SXC_LAST(regions)->start + SXC_LAST(regions)->length < fileSize;
    if (!addMapNumber(map, regions->count + endsInHole))
        return false;
    for (size_t i = 0; i < regions->count; i++) {
        if (!addMapEntry(map, regions->items[i]))
            return false;
    }
    return !endsInHole || addMapEntry(map, (SxcRegion){fileSize, 0});
}

/* GNU's sparse format 1.0: the data starts with a map, and the true name and size are records. */
static bool encodeSparseFile(Encoder *encoder)
{
    const SxcMember *member = encoder->member;
    uint64_t fileSize = (uint64_t)member->status->st_size;
    snprintf(encoder->header.name, sizeof encoder->header.name, "./GNUSparseFile.0/%ju",
             (uintmax_t)member->status->st_ino);
    if (!encodeMap(member->regions, fileSize, &encoder->map))
        return false;
    if (!addText(member->records, "GNU.sparse.major", "1"))
        return false;
    if (!addText(member->records, "GNU.sparse.minor", "0"))
        return false;
    if (!addName(encoder, "GNU.sparse.name", member->path))
        return false;
    return addNumber(member->records, "GNU.sparse.realsize", fileSize);
}

static bool encodePath(Encoder *encoder)
{
    const SxcMember *member = encoder->member;
    bool hasHoles = member->regions && dataSizeOf(member) < (uint64_t)member->status->st_size;
    if (hasHoles)
        return encodeSparseFile(encoder);
    if (putPath(&encoder->header, member->path, S_ISDIR(member->status->st_mode)))
        return true;
    return addName(encoder, "path", member->path);
}

/* The size, with any map's, and the target of a link. */
static bool encodeContents(Encoder *encoder)
{
    const SxcMember *member = encoder->member;
    Header *header = &encoder->header;
    uint64_t size = sxcRoundUp(encoder->map.count, sxcPaxBlock) + dataSizeOf(member);
    if (!encodeNumber(encoder, header->size, sizeof header->size, "size", size))
        return false;
    if (!member->target)
        return true;
    return encodeName(encoder, header->target, sizeof header->target, "linkpath", member->target);
}

static bool encodeOwner(Encoder *encoder)
{
    const SxcMember *member = encoder->member;
    Header *header = &encoder->header;
    if (!encodeNumber(encoder, header->uid, sizeof header->uid, "uid", member->status->st_uid))
        return false;
    if (!encodeNumber(encoder, header->gid, sizeof header->gid, "gid", member->status->st_gid))
        return false;
    /* Unlike a path, these two names must leave room for a zero. */
    if (!encodeName(encoder, header->user, sizeof header->user - 1, "uname", member->user))
        return false;
    return encodeName(encoder, header->group, sizeof header->group - 1, "gname", member->group);
}

/* The records that a brief member does without. */
static bool encodeDetails(Encoder *encoder)
{
    const SxcMember *member = encoder->member;
    if (!addTime(member->records, "mtime", member->status->st_mtim))
        return false;
    if (!addTime(member->records, "atime", member->status->st_atim))
        return false;
    /* Without this record, readers take names for UTF-8, and may refuse or normalise them. */
    return !encoder->hasBinaryName || addText(member->records, "hdrcharset", "BINARY");
}

static bool encodeFields(Encoder *encoder)
{
    const struct stat *status = encoder->member->status;
    PUT(encoder->header.mode, status->st_mode & ALLPERMS);
    PUT(encoder->header.modified, status->st_mtime);
    PUT(encoder->header.major, major(status->st_rdev));
    PUT(encoder->header.minor, minor(status->st_rdev));
    if (!encodePath(encoder))
        return false;
    if (!encodeContents(encoder))
        return false;
    if (!encodeOwner(encoder))
        return false;
    return encoder->member->isBrief || encodeDetails(encoder);
}

static bool appendMember(Encoder *encoder, SxcBytes *archive)
{
    const SxcBytes *records = encoder->member->records;
    if (records->count > 0 && !appendRecords(records, 'x', archive))
        return false;
    if (!appendHeader(&encoder->header, typeOf(encoder->member), archive))
        return false;
    return appendPadded(archive, &encoder->map);
}

bool sxcEncodeMember(const SxcMember *member, SxcBytes *archive)
{
    Encoder encoder = {.member = member};
    bool good = encodeFields(&encoder) && appendMember(&encoder, archive);
    free(encoder.map.items);
    return good;
}

bool sxcEncodeOpening(const char *id, SxcBytes *archive)
{
    char text[80];
    SxcBytes records = {0};
    snprintf(text, sizeof text, "sxc-backup 1 %s", id);
    bool good = addText(&records, "comment", text) && appendRecords(&records, 'g', archive);
    free(records.items);
    return good;
}

unsigned sxcDecodeOpening(const uint8_t *blocks, char id[sxcArchiveIdSize])
{
    char text[100] = "";
    memcpy(text, blocks + sxcPaxBlock, sizeof text - 1);
    char *word = strstr(text, openingWord);
    if (((const Header *)blocks)->type != 'g' || !word)
        return 0;
    unsigned version = (unsigned)strtoul(word + strlen(openingWord), &word, 10);
    snprintf(id, sxcArchiveIdSize, "%s", word + (*word == ' '));
    return version;
}

void sxcEncodeMark(const char *kind, const char *id, uint64_t offset, char block[sxcPaxBlock])
{
    memset(block, 0, sxcPaxBlock);
    snprintf(block, sxcPaxBlock, "sxc-%s 1 %s %" PRIu64 "\n", kind, id, offset);
}
