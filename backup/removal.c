#include "backup/removal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "backup/walk.h"

typedef struct Removal {
    int top;
    SxcWalk walk;
    SXC_VECTOR(const char *) entered; /* the names of the folders that are still to be removed */
} Removal;

/* The device alone does not tell, since a bind mount may have its parent's. */
static bool mayBeMountPoint(int parent, const char *name)
{
    struct statx above;
    struct statx own;
    if (statx(parent, "", AT_EMPTY_PATH, 0, &above) != 0)
        return true;
    if (statx(parent, name, AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT, 0, &own) != 0)
        return true;
    if (own.stx_attributes & STATX_ATTR_MOUNT_ROOT)
        return true;
    return own.stx_dev_major != above.stx_dev_major || own.stx_dev_minor != above.stx_dev_minor;
}

static int removeOrEnter(Removal *removal)
{
    SxcWalk *walk = &removal->walk;
    if (unlinkat(walk->parent, walk->name, 0) == 0)
        return 0;
    if (errno != EISDIR)
        return errno;
    if (mayBeMountPoint(walk->parent, walk->name))
        return EXDEV;
    fchmodat(walk->parent, walk->name, S_IRWXU, AT_SYMLINK_NOFOLLOW);
    int fd = openat(walk->parent, walk->name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0)
        return errno;
    int problem = sxcDescend(walk, fd);
    if (problem)
        return problem;
    return SXC_PUSH(&removal->entered, walk->name) ? 0 : ENOMEM;
}

/* Removes the innermost folders that have no entries left. */
static int removeEmptied(Removal *removal)
{
    const SxcFolder *folders = removal->walk.folders.items;
    while (removal->entered.count > 0) {
        size_t depth = removal->entered.count - 1;
        if (folders[depth].next < folders[depth].names.count)
            break;
        int parent = depth > 0 ? folders[depth - 1].fd : removal->top;
        if (unlinkat(parent, removal->entered.items[depth], AT_REMOVEDIR) != 0)
            return errno;
        removal->entered.count--;
    }
    return 0;
}

int sxcRemoveTree(int folder, const char *name)
{
    Removal removal = {.top = folder};
    int problem = sxcStartWalk(&removal.walk, folder) ? 0 : ENOMEM;
    removal.walk.name = name;
    for (bool more = true; more && !problem; more = sxcWalkOn(&removal.walk)) {
        problem = removeOrEnter(&removal);
        if (!problem)
            problem = removeEmptied(&removal);
    }
    free(removal.entered.items);
    sxcEndWalk(&removal.walk);
    return problem;
}
