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

_Static_assert(sizeof(Header) == sxcPaxBlock, "a header is a block");

static const char openingWord[] = "comment=sxc-backup ";

/* A million files make printf the largest cost. Writes backward, and returns the first digit. */
static char *putDigits(char *end, uint64_t number, unsigned base, size_t fewest)
{
    for (size_t count = 0; number > 0 || count < fewest; count++, number /= base)
        *--end = (char)('0' + number % base);
    return end;
}

/* False, with zeros, if it does not fit. */
static bool putOctal(char *field, size_t size, uint64_t number)
{
    bool fits = number >> 3 * (size - 1) == 0;
    putDigits(field + size - 1, fits ? number : 0, 8, size - 1);
    return fits;
}

#define PUT(field, number) putOctal(field, sizeof(field), (uint64_t)(number))

bool sxcAddPaxRecord(SxcBytes *records, const char *key, const void *value, size_t length)
{
    char text[24];
    char *end = text + sizeof text - 1;
    *end = ' ';
    /* The length counts its own digits. */
    size_t rest = strlen(key) + length + 3;
    const char *first = putDigits(end, rest, 10, 1);
    first = putDigits(end, rest + (size_t)(end - first), 10, 1);
    first = putDigits(end, rest + (size_t)(end - first), 10, 1);
    return sxcAppend(records, first, (size_t)(end + 1 - first)) &&
           sxcAppend(records, key, strlen(key)) && sxcAppend(records, "=", 1) &&
           sxcAppend(records, value, length) && sxcAppend(records, "\n", 1);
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
    bool borrows = time.tv_sec < 0 && time.tv_nsec > 0;
    char text[40] = "";
    char *first = putDigits(text + sizeof text - 1,
                            (uint64_t)(borrows ? 1000000000 - time.tv_nsec : time.tv_nsec), 10, 9);
    *--first = '.';
    first = putDigits(
        first, time.tv_sec < 0 ? -(uint64_t)time.tv_sec - borrows : (uint64_t)time.tv_sec, 10, 1);
    if (time.tv_sec < 0)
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
    return sxcAppend(archive, bytes->items, bytes->count) &&
           sxcAppend(archive, NULL, sxcGapTo(bytes->count, sxcPaxBlock));
}

static bool appendRecords(const SxcBytes *records, char type, SxcBytes *archive)
{
    Header header = {"./PaxHeaders/header", "0000644", "0000000", "0000000",
                     .modified = "00000000000"};
    PUT(header.size, records->count);
    return appendHeader(&header, type, archive) && appendPadded(archive, records);
}

/* False if it is cut short. */
static bool putText(char *field, size_t size, const char *text)
{
    size_t length = strlen(text);
    memcpy(field, text, sxcMin(length, size)); // NOLINT(bugprone-not-null-terminated-result)
    return length <= size;
}

/* A folder's name ends in a slash. */
static bool putPath(Header *header, const char *path, bool isFolder)
{
    size_t length = strlen(path) + isFolder;
    const char *slash =
        length > sizeof header->name ? strchr(path + length - sizeof header->name - 1, '/') : NULL;
    if (slash && (size_t)(slash - path) <= sizeof header->prefix) {
        memcpy(header->prefix, path, (size_t)(slash - path));
        path = slash + 1;
    }
    bool fits = putText(header->name, sizeof header->name - isFolder, path);
    if (fits && isFolder)
        header->name[strlen(path)] = '/';
    return fits;
}

/* Readers take a record for UTF-8, and may refuse or normalise it, unless they are told otherwise.
 */
static bool addName(SxcBytes *records, const char *key, const char *name, bool *isBinary)
{
    for (const char *at = name; *at; at++)
        *isBinary |= (uint8_t)*at >= 0x80;
    return addText(records, key, name);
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

/* GNU's format 1.0: the map is the start of the data, and ends with the file's end. */
static bool describeHoles(const SxcMember *member, Header *header, SxcBytes *map, bool *isBinary)
{
    const SxcRegions *regions = member->regions;
    uint64_t size = (uint64_t)member->status->st_size;
    bool endsInHole =
        regions->count == 0 || SXC_LAST(regions)->start + SXC_LAST(regions)->length < size;
    bool good = addMapNumber(map, regions->count + endsInHole);
    for (size_t i = 0; good && i < regions->count; i++)
        good = addMapNumber(map, regions->items[i].start) &&
               addMapNumber(map, regions->items[i].length);
    snprintf(header->name, sizeof header->name, "./GNUSparseFile.0/%ju",
             (uintmax_t)member->status->st_ino);
    return good && (!endsInHole || (addMapNumber(map, size) && addMapNumber(map, 0))) &&
           addText(member->records, "GNU.sparse.major", "1") &&
           addText(member->records, "GNU.sparse.minor", "0") &&
           addName(member->records, "GNU.sparse.name", member->path, isBinary) &&
           addNumber(member->records, "GNU.sparse.realsize", size);
}

static bool describeOwner(const SxcMember *member, Header *header, bool *isBinary)
{
    const struct stat *status = member->status;
    SxcBytes *records = member->records;
    return (PUT(header->uid, status->st_uid) || addNumber(records, "uid", status->st_uid)) &&
           (PUT(header->gid, status->st_gid) || addNumber(records, "gid", status->st_gid)) &&
           (putText(header->user, sizeof header->user - 1, member->user) ||
            addName(records, "uname", member->user, isBinary)) &&
           (putText(header->group, sizeof header->group - 1, member->group) ||
            addName(records, "gname", member->group, isBinary));
}

bool sxcEncodeMember(const SxcMember *member, SxcBytes *archive)
{
    const struct stat *status = member->status;
    SxcBytes *records = member->records;
    Header header = {0};
    SxcBytes map = {0};
    bool isBinary = false;
    uint64_t size = 0;
    for (size_t i = 0; member->regions && i < member->regions->count; i++)
        size += member->regions->items[i].length;
    bool good = member->regions && size < (uint64_t)status->st_size
                    ? describeHoles(member, &header, &map, &isBinary)
                    : putPath(&header, member->path, S_ISDIR(status->st_mode)) ||
                          addName(records, "path", member->path, &isBinary);
    size += sxcRoundUp(map.count, sxcPaxBlock);
    PUT(header.mode, status->st_mode & ALLPERMS);
    PUT(header.modified, status->st_mtime);
    PUT(header.major, major(status->st_rdev));
    PUT(header.minor, minor(status->st_rdev));
    good = good && (PUT(header.size, size) || addNumber(records, "size", size)) &&
           (!member->target || putText(header.target, sizeof header.target, member->target) ||
            addName(records, "linkpath", member->target, &isBinary)) &&
           describeOwner(member, &header, &isBinary) &&
           (member->isBrief || (addTime(records, "mtime", status->st_mtim) &&
                                addTime(records, "atime", status->st_atim))) &&
           (!isBinary || member->isBrief || addText(records, "hdrcharset", "BINARY")) &&
           (records->count == 0 || appendRecords(records, 'x', archive)) &&
           appendHeader(&header, typeOf(member), archive) && appendPadded(archive, &map);
    free(map.items);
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
