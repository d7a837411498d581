/* Goes through a tree, each folder before its entries, and those sorted by their bytes. */
#ifndef SXC_BACKUP_WALK_H
#define SXC_BACKUP_WALK_H

#include "base/vector.h"

/* A folder that the walk is in. */
typedef struct SxcFolder {
    int fd;
    SxcBytes text; /* the names, each with its terminator */
    SXC_VECTOR(char *) names;
    size_t next;
    size_t pathLength;
} SxcFolder;

/* All zeros to begin with. */
typedef struct SxcWalk {
    SXC_VECTOR(SxcFolder) folders;
    SXC_VECTOR(char) path; /* of the entry: "." or "./a/b" */
    int parent;
    const char *name;
} SxcWalk;

/* Its first entry is the folder itself, which it does not take over. False when memory runs out. */
bool sxcStartWalk(SxcWalk *walk, int root);

/* Goes to the next entry. False at the end. */
bool sxcWalkOn(SxcWalk *walk);

/* Makes the entries of the present one come next. It takes over fd. Returns 0 or an errno value. */
int sxcDescend(SxcWalk *walk, int fd);

/* Closes the folders that are still open, and frees the walk. */
void sxcEndWalk(SxcWalk *walk);

/* As strcmp, in the order of a walk. */
int sxcComparePaths(const char *a, const char *b);

/* Whether the path is the folder's or below it. */
bool sxcIsWithin(const char *path, const char *folder);

/* A new string in the form of a walk's. NULL, with errno set, if it has ".." or memory runs out. */
char *sxcNormalPath(const char *path);

#endif
