#include "backup/links.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "backup/index.h"
#include "backup/walk.h"

typedef struct LinkedFile {
    dev_t device;
    ino_t inode;
    uint64_t changed;
    nlink_t namesLeft;
    bool isSplit;  /* names before the target were left out, as unchanged */
    char target[]; /* empty if all names so far were */
} LinkedFile;

static int compareFiles(const void *first, const void *second)
{
    const LinkedFile *a = first;
    const LinkedFile *b = second;
    if (a->inode != b->inode)
        return (a->inode > b->inode) - (a->inode < b->inode);
    return (a->device > b->device) - (a->device < b->device);
}

static LinkedFile *findFile(const SxcHardLinks *links, const struct stat *status)
{
    LinkedFile key = {.device = status->st_dev, .inode = status->st_ino};
    LinkedFile **found = tfind(&key, &links->tree, compareFiles);
    return found ? *found : NULL;
}

/* Another change time means that the file has changed, or that its inode is now another file's. */
static LinkedFile *findUnchanged(const SxcHardLinks *links, const struct stat *status)
{
    LinkedFile *file = findFile(links, status);
    return file && file->changed == sxcChangeOf(status) ? file : NULL;
}

const char *sxcFindLinkTarget(const SxcHardLinks *links, const struct stat *status)
{
    const LinkedFile *file = findUnchanged(links, status);
    return file && file->target[0] ? file->target : NULL;
}

void sxcForgetLinkTarget(SxcHardLinks *links, const struct stat *status)
{
    LinkedFile *file = findFile(links, status);
    if (file)
        tdelete(file, &links->tree, compareFiles);
    free(file);
}

void sxcCountLinkedName(SxcHardLinks *links, const struct stat *status)
{
    LinkedFile *file = findFile(links, status);
    file->namesLeft--;
    if (file->namesLeft == 0 && !file->isSplit)
        sxcForgetLinkTarget(links, status);
}

bool sxcCountUnlinkedName(SxcHardLinks *links, const char *path, const struct stat *status,
                          bool isSaved)
{
    const LinkedFile *known = findUnchanged(links, status);
    nlink_t namesLeft = (known ? known->namesLeft : status->st_nlink) - 1;
    bool isSplit = known && isSaved;
    links->hasSplitFiles |= isSplit;
    sxcForgetLinkTarget(links, status);
    if (namesLeft == 0 && !isSplit)
        return true;
    const char *target = isSaved ? path : "";
    LinkedFile *file = malloc(sizeof *file + strlen(target) + 1);
    if (!file)
        return false;
    *file = (LinkedFile){status->st_dev, status->st_ino, sxcChangeOf(status), namesLeft, isSplit};
    stpcpy(file->target, target);
    if (tsearch(file, &links->tree, compareFiles))
        return true;
    free(file);
    return false;
}

const char *sxcFindLaterTarget(const SxcHardLinks *links, const char *path,
                               const struct stat *status)
{
    const LinkedFile *file = findUnchanged(links, status);
    if (!file || !file->isSplit)
        return NULL;
    return sxcComparePaths(path, file->target) < 0 ? file->target : NULL;
}

void sxcFreeHardLinks(SxcHardLinks *links)
{
    tdestroy(links->tree, free);
}
