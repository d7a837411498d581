/* The names of collections and objects, and looking them up. */
#ifndef SXC_STORE_OBJECTS_NAMES_H
#define SXC_STORE_OBJECTS_NAMES_H

#include "store/catalogue/objects.h"
#include "store/catalogue/work.h"

enum {
    sxcLongestName = 2048,
    sxcLongestWord = NAME_MAX
};

/* Each is NULL, or what is wrong with it. A word names a collection, a disk, a node or a tier. */
const char *sxcFaultOfName(const char *name);
const char *sxcFaultOfWord(const char *word);

bool sxcCheckName(SxcWork *work, const char *name);
bool sxcCheckWord(SxcWork *work, const char *kind, const char *word);

/* What the names in a folder start with: "NAME/", or nothing for "." or "". Returns prefix. */
char *sxcPrefixOf(const char *name, char prefix[sxcLongestName + 2]);

/* Its id. It fails, and gives 0, if there is none. */
uint64_t sxcNeedCollection(SxcWork *work, const char *collection);

/* It fails, and gives zeros, if there is none. */
SxcEntry sxcNeedObject(SxcWork *work, const char *collection, const char *name);

/* Always false. The second is for a verb that would take a folder with sxcStoreRecursive. */
bool sxcLacksObject(SxcWork *work, const char *collection, const char *name);
bool sxcLacksObjectOrFlag(SxcWork *work, const char *collection, const char *name);

/* The names with one prefix, in byte order. All zeros but for the first two is its start. */
typedef struct SxcListing {
    uint64_t collection;
    const char *prefix;
    size_t pageRows; /* 0 for the usual */
    char from[sxcLongestName + 2];
    SxcNamedEntries page;
    size_t next;
    bool isLastPage;
} SxcListing;

/* NULL at the end. The name lasts until the next call. */
const char *sxcNextName(SxcWork *work, SxcListing *listing, SxcEntry *entry);

/* Goes on at the first name that is not below this one. */
void sxcSkipTo(SxcListing *listing, const char *name);

void sxcEndListing(SxcListing *listing);

#endif
