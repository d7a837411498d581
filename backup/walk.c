#include "backup/walk.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool sxcStartWalk(SxcWalk *walk, int root)
{
    walk->parent = root;
    walk->name = ".";
    return SXC_PUSH(&walk->path, '.') && SXC_PUSH(&walk->path, '\0');
}

static void freeFolder(SxcFolder *folder)
{
    close(folder->fd);
    free(folder->text.items);
    free(folder->names.items);
}

bool sxcWalkOn(SxcWalk *walk)
{
    for (; walk->folders.count > 0; walk->folders.count--) {
        SxcFolder *folder = SXC_LAST(&walk->folders);
        if (folder->next < folder->names.count) {
            walk->parent = folder->fd;
            walk->name = folder->names.items[folder->next++];
            walk->path.items[folder->pathLength] = '/';
            stpcpy(walk->path.items + folder->pathLength + 1, walk->name);
            return true;
        }
        freeFolder(folder);
    }
    return false;
}

static int compareNames(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static int readNames(SxcFolder *folder)
{
    alignas(struct dirent64) char entries[32768];
    for (;;) {
        ssize_t length = getdents64(folder->fd, entries, sizeof entries);
        if (length <= 0)
            return length < 0 ? errno : 0;
        for (ssize_t at = 0; at < length; at += ((struct dirent64 *)(entries + at))->d_reclen) {
            const char *name = entries + at + offsetof(struct dirent64, d_name);
            bool isEntry = strcmp(name, ".") != 0 && strcmp(name, "..") != 0;
            if (isEntry && !sxcAppendText(&folder->text, name))
                return ENOMEM;
        }
    }
}

/* Also makes room for each name in the walk's path, so that walking on cannot fail. */
static bool sortNames(SxcWalk *walk, SxcFolder *folder)
{
    for (size_t at = 0, size; at < folder->text.count; at += size) {
        char *name = (char *)folder->text.items + at;
        size = strlen(name) + 1;
        if (!SXC_PUSH(&folder->names, name))
            return false;
        if (!SXC_RESERVE(&walk->path, folder->pathLength + 1 + size))
            return false;
    }
    if (folder->names.count > 1)
        qsort(folder->names.items, folder->names.count, sizeof(char *), compareNames);
    return true;
}

int sxcDescend(SxcWalk *walk, int fd)
{
    SxcFolder folder = {.fd = fd, .pathLength = strlen(walk->path.items)};
    int problem = readNames(&folder);
    if (!problem && !sortNames(walk, &folder))
        problem = ENOMEM;
    if (!problem && !SXC_PUSH(&walk->folders, folder))
        problem = ENOMEM;
    if (problem)
        freeFolder(&folder);
    return problem;
}

void sxcEndWalk(SxcWalk *walk)
{
    for (size_t i = 0; i < walk->folders.count; i++)
        freeFolder(&walk->folders.items[i]);
    free(walk->folders.items);
    free(walk->path.items);
}

/* A folder's entries come before any name that merely starts with the folder's. */
static int rankOf(char byte)
{
    if (byte == '\0')
        return 0;
    return byte == '/' ? 1 : 1 + (unsigned char)byte;
}

int sxcComparePaths(const char *a, const char *b)
{
    while (*a && *a == *b) {
        a++;
        b++;
    }
    return rankOf(*a) - rankOf(*b);
}

bool sxcIsWithin(const char *path, const char *folder)
{
    size_t length = strlen(folder);
    return strncmp(path, folder, length) == 0 && (path[length] == '/' || !path[length]);
}

char *sxcNormalPath(const char *path)
{
    char *normal = malloc(strlen(path) + 3);
    if (!normal)
        return NULL;
    char *end = stpcpy(normal, ".");
    for (path += strspn(path, "/"); *path; path += strspn(path, "/")) {
        size_t length = strcspn(path, "/");
        if (length == 2 && strncmp(path, "..", 2) == 0) {
            free(normal);
            errno = EINVAL;
            return NULL;
        }
        if (length > 1 || *path != '.') {
            *end++ = '/';
            end = mempcpy(end, path, length);
        }
        path += length;
    }
    *end = '\0';
    return normal;
}
