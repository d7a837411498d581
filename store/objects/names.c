#include "store/objects/names.h"

#include <libxml/xmlstring.h>

#include "base/file.h"
#include "base/url.h"

/* libxml2 lets long forms and surrogates pass, which PostgreSQL and JSON would not. */
static bool isUtf8(const char *text)
{
    static const int least[] = {0, 0, 0x80, 0x800, 0x10000};
    for (int length; *text; text += length) {
        length = (int)strnlen(text, 4);
        bool isLead = (*text & 0xC0) != 0x80;
        int code = xmlGetUTF8Char((const unsigned char *)text, &length);
        if (!isLead || code < 0 || code < least[length] || code > 0x10FFFF ||
            (code >= 0xD800 && code <= 0xDFFF))
            return false;
    }
    return true;
}

const char *sxcFaultOfName(const char *name)
{
    if (!name || !name[0])
        return "is empty";
    if (strnlen(name, sxcLongestName + 1) > sxcLongestName)
        return "is longer than the limit of 2,048 bytes";
    return isUtf8(name) ? NULL : "is not UTF-8";
}

const char *sxcFaultOfWord(const char *word)
{
    if (word && strnlen(word, sxcLongestWord + 1) > sxcLongestWord)
        return "is longer than the limit of 255 bytes";
    if (sxcFaultOfName(word))
        return sxcFaultOfName(word);
    if (strchr(word, '/'))
        return "has a slash";
    return sxcIsFileName(word, strlen(word)) ? NULL : "is kept for folders";
}

static bool check(SxcWork *work, const char *kind, const char *name, const char *fault)
{
    char start[80];
    return !fault || SXC_STOP(work, sxcErrorInvalid, "the %s \"%s\" %s", kind,
                              sxcFormat(start, sizeof start, "%s", name ? name : ""), fault);
}

bool sxcCheckName(SxcWork *work, const char *name)
{
    return check(work, "name", name, sxcFaultOfName(name));
}

bool sxcCheckWord(SxcWork *work, const char *kind, const char *word)
{
    return check(work, kind, word, sxcFaultOfWord(word));
}

char *sxcPrefixOf(const char *name, char prefix[sxcLongestName + 2])
{
    bool isTop = !name[0] || strcmp(name, ".") == 0;
    return sxcFormat(prefix, sxcLongestName + 2, "%s%s", isTop ? "" : name,
                     isTop || name[strlen(name) - 1] == '/' ? "" : "/");
}

uint64_t sxcFindCollection(SxcWork *work, const char *collection)
{
    return SXC_QUERY_NUMBER(work->sql, "SELECT id FROM collections WHERE name = $1",
                            sxcText(collection));
}

uint64_t sxcNeedCollection(SxcWork *work, const char *collection)
{
    uint64_t id =
        sxcCheckWord(work, "collection", collection) ? sxcFindCollection(work, collection) : 0;
    if (!id && collection)
        sxcStopWork(work, sxcErrorNotFound, "there is no collection \"%s\"; ls lists them",
                    collection);
    return id;
}

static SxcEntry entryAt(const SxcRows *rows, size_t row)
{
    return (SxcEntry){sxcNumberAt(rows, row, 0), sxcNumberAt(rows, row, 1),
                      sxcNumberAt(rows, row, 2), sxcNumberAt(rows, row, 3) != 0};
}

SxcEntry sxcFindObject(SxcWork *work, uint64_t collection, const char *name)
{
    SXC_ROWS rows = SXC_QUERY(
        work->sql,
        "SELECT id, size, created, is_offline FROM objects WHERE collection = $1 AND name = $2",
        sxcNumber(collection), sxcText(name));
    return entryAt(&rows, 0);
}

SxcEntry sxcFindNumbered(SxcWork *work, uint64_t id)
{
    SXC_ROWS rows =
        SXC_QUERY(work->sql, "SELECT id, size, created, is_offline FROM objects WHERE id = $1",
                  sxcNumber(id));
    return entryAt(&rows, 0);
}

bool sxcLacksObject(SxcWork *work, const char *collection, const char *name)
{
    return SXC_STOP(work, sxcErrorNotFound, "there is no object \"%s\" in \"%s\"", name,
                    collection);
}

bool sxcLacksObjectOrFlag(SxcWork *work, const char *collection, const char *name)
{
    char prefix[sxcLongestName + 2];
    SxcListing listing = {sxcFindCollection(work, collection), sxcPrefixOf(name, prefix),
                          .pageRows = 2};
    if (sxcNextName(work, &listing, &(SxcEntry){0}))
        sxcStopWork(work, sxcErrorNotFound,
                    "there is no object \"%s\" in \"%s\", but a folder; --recursive takes that",
                    name, collection);
    sxcEndListing(&listing);
    return sxcLacksObject(work, collection, name);
}

SxcEntry sxcNeedObject(SxcWork *work, const char *collection, const char *name)
{
    uint64_t id = sxcNeedCollection(work, collection);
    if (!id || !sxcCheckName(work, name))
        return (SxcEntry){0};
    SxcEntry entry = sxcFindObject(work, id, name);
    if (!entry.id)
        sxcLacksObject(work, collection, name);
    return entry;
}

const char *sxcNextName(SxcWork *work, SxcListing *listing, SxcEntry *entry)
{
    if (listing->next == listing->rows.count && !listing->isLastPage) {
        size_t most = listing->pageRows ? listing->pageRows : sxcPageRows;
        sxcFreeRows(&listing->rows);
        listing->rows = SXC_QUERY(
            work->sql,
            "SELECT id, size, created, is_offline, name FROM objects WHERE collection = $1 "
            "AND name >= $2 ORDER BY name LIMIT $3",
            sxcNumber(listing->collection),
            sxcText(listing->from[0] ? listing->from : listing->prefix), sxcNumber(most));
        listing->next = 0;
        listing->isLastPage = listing->rows.count < most;
        if (!listing->isLastPage)
            sxcFormat(listing->from, sizeof listing->from, "%s\x01",
                      sxcTextAt(&listing->rows, most - 1, 4));
    }
    const char *name = sxcTextAt(&listing->rows, listing->next, 4);
    if (!name || !sxcStartsWith(name, listing->prefix) || !sxcIsWell(work))
        return NULL;
    *entry = entryAt(&listing->rows, listing->next++);
    return name;
}

void sxcSkipTo(SxcListing *listing, const char *name)
{
    while (listing->next < listing->rows.count &&
           strcmp(sxcTextAt(&listing->rows, listing->next, 4), name) < 0)
        listing->next++;
    if (strcmp(listing->from, name) < 0)
        sxcFormat(listing->from, sizeof listing->from, "%s", name);
}

void sxcEndListing(SxcListing *listing)
{
    sxcFreeRows(&listing->rows);
}
