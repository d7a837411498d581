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
        if (!isLead || code < 0)
            return false;
        bool isSurrogate = code >= 0xD800 && code <= 0xDFFF;
        if (code < least[length] || code > 0x10FFFF || isSurrogate)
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

uint64_t sxcNeedCollection(SxcWork *work, const char *collection)
{
    uint64_t id =
        sxcCheckWord(work, "collection", collection) ? sxcFindCollection(work->sql, collection) : 0;
    if (!id && collection)
        sxcStopWork(work, sxcErrorNotFound, "there is no collection \"%s\"; ls lists them",
                    collection);
    return id;
}

bool sxcLacksObject(SxcWork *work, const char *collection, const char *name)
{
    return SXC_STOP(work, sxcErrorNotFound, "there is no object \"%s\" in \"%s\"", name,
                    collection);
}

bool sxcLacksObjectOrFlag(SxcWork *work, const char *collection, const char *name)
{
    char prefix[sxcLongestName + 2];
    SxcListing listing = {sxcFindCollection(work->sql, collection), sxcPrefixOf(name, prefix),
                          .pageRows = 2};
    if (sxcNextName(work, &listing, &(SxcEntry){0}))
        sxcStopWithRemedy(work, sxcRemedyRecurse, sxcErrorNotFound,
                          "there is no object \"%s\" in \"%s\", but a folder", name, collection);
    sxcEndListing(&listing);
    return sxcLacksObject(work, collection, name);
}

SxcEntry sxcNeedObject(SxcWork *work, const char *collection, const char *name)
{
    uint64_t id = sxcNeedCollection(work, collection);
    if (!id || !sxcCheckName(work, name))
        return (SxcEntry){0};
    SxcEntry entry = sxcFindObject(work->sql, id, name);
    if (!entry.id)
        sxcLacksObject(work, collection, name);
    return entry;
}

static void turnPage(SxcWork *work, SxcListing *listing)
{
    size_t most = listing->pageRows ? listing->pageRows : sxcPageRows;
    const char *from = listing->from[0] ? listing->from : listing->prefix;
    sxcFreeList(&listing->page);
    listing->page = sxcFetchEntriesFrom(work->sql, listing->collection, from, most);
    listing->next = 0;
    listing->isLastPage = listing->page.count < most;
    if (!listing->isLastPage)
        sxcFormat(listing->from, sizeof listing->from, "%s\x01", SXC_LAST(&listing->page)->name);
}

const char *sxcNextName(SxcWork *work, SxcListing *listing, SxcEntry *entry)
{
    if (listing->next == listing->page.count && !listing->isLastPage)
        turnPage(work, listing);
    if (listing->next == listing->page.count || !sxcIsWell(work))
        return NULL;
    const SxcNamedEntry *next = &listing->page.items[listing->next];
    if (!sxcStartsWith(next->name, listing->prefix))
        return NULL;
    listing->next++;
    *entry = next->entry;
    return next->name;
}

void sxcSkipTo(SxcListing *listing, const char *name)
{
    while (listing->next < listing->page.count &&
           strcmp(listing->page.items[listing->next].name, name) < 0)
        listing->next++;
    if (strcmp(listing->from, name) < 0)
        sxcFormat(listing->from, sizeof listing->from, "%s", name);
}

void sxcEndListing(SxcListing *listing)
{
    sxcFreeList(&listing->page);
}
