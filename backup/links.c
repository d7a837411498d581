/* Hard links: a file's first name in an archive has its bytes, and the others refer to that. */
#include <search.h>
#include <stdlib.h>

#include "backup/saver.h"

typedef struct Link {
    dev_t device;
    ino_t inode;
    uint64_t changed;
    nlink_t left;
    bool isSplit; /* names before the path were left out, as unchanged */
    char path[];  /* empty if all so far were */
} Link;

static int compareLinks(const void *first, const void *second)
{
    const Link *a = first;
    const Link *b = second;
    return a->inode != b->inode ? (a->inode > b->inode) - (a->inode < b->inode)
                                : (a->device > b->device) - (a->device < b->device);
}

static Link *findLink(SxcSaver *saver, const struct stat *status)
{
    Link **found =
        tfind(&(Link){status->st_dev, .inode = status->st_ino}, &saver->links, compareLinks);
    return found ? *found : NULL;
}

/* Otherwise it has changed, or its inode is now another file's. */
static Link *findUnchanged(SxcSaver *saver, const struct stat *status)
{
    Link *link = findLink(saver, status);
    return link && link->changed == sxcChangeOf(status) ? link : NULL;
}

void sxcForgetLink(SxcSaver *saver, const struct stat *status)
{
    Link *link = findLink(saver, status);
    if (link)
        tdelete(link, &saver->links, compareLinks);
    free(link);
}

static bool rememberLink(SxcSaver *saver, const char *path, const struct stat *status, nlink_t left,
                         bool isSplit)
{
    Link *link = malloc(sizeof *link + strlen(path) + 1);
    if (link) {
        *link = (Link){status->st_dev, status->st_ino, sxcChangeOf(status), left, isSplit};
        stpcpy(link->path, path);
    }
    if (link && tsearch(link, &saver->links, compareLinks))
        return true;
    free(link);
    return SXC_NO_MEMORY(&saver->account.error);
}

bool sxcSaveLink(SxcSaver *saver, const char *path, const struct stat *status, bool mayBeFirst,
                 bool *linked)
{
    Link *link = findUnchanged(saver, status);
    *linked = link && link->path[0];
    if (!*linked) {
        nlink_t left = (link ? link->left : status->st_nlink) - 1;
        bool isSplit = link && mayBeFirst;
        saver->hasSplitLinks |= isSplit;
        sxcForgetLink(saver, status);
        return (left == 0 && !isSplit) ||
               rememberLink(saver, mayBeFirst ? path : "", status, left, isSplit);
    }
    for (size_t i = 0; i < saver->pending.count; i++) {
        SxcPending *file = &saver->pending.items[i];
        if (file->status.st_ino == status->st_ino && file->status.st_dev == status->st_dev &&
            !sxcAppend(&file->names, path, strlen(path) + 1))
            return SXC_NO_MEMORY(&saver->account.error);
    }
    bool good = sxcAddHeader(saver, (SxcMember){path, link->path, true, .status = status},
                             (SxcPlace){-1, NULL});
    if (--link->left == 0 && !link->isSplit)
        sxcForgetLink(saver, status);
    return good;
}

bool sxcLinkAgain(SxcSaver *saver, const char *path, const char *target, const struct stat *status)
{
    if (!sxcRepeatFolderOf(saver, path))
        return false;
    uint64_t start = saver->stream.length;
    if (!sxcAddHeader(saver, (SxcMember){path, target, true, .status = status},
                      (SxcPlace){-1, NULL}))
        return false;
    sxcWriteLine(&saver->index,
                 &(SxcLine){sxcLineAgain, start, saver->stream.length - start, .path = path});
    return true;
}

static bool rejoin(void *context, const char *path, const struct stat *status)
{
    SxcSaver *saver = context;
    const Link *link = findUnchanged(saver, status);
    if (!link || !link->isSplit || sxcComparePaths(path, link->path) >= 0)
        return true;
    sxcCountMember(&saver->account, false);
    return sxcLinkAgain(saver, path, link->path, status) && sxcSettleFiles(saver, false);
}

/* A second walk finds them, since keeping every unchanged name would take memory. */
bool sxcRejoinLinks(SxcSaver *saver)
{
    return !saver->hasSplitLinks ||
           sxcSurvey(&saver->selection, saver->root, rejoin, saver, &saver->account.error);
}

void sxcForgetLinks(SxcSaver *saver)
{
    tdestroy(saver->links, free);
}
