/*
 * The files with several names that a backup has met. The first name in an archive has the file's
 * bytes, and the others are hard links to it. A file is forgotten once all its names are seen.
 */
#ifndef SXC_BACKUP_LINKS_H
#define SXC_BACKUP_LINKS_H

#include <sys/stat.h>

/* All zeros is an empty table. */
typedef struct SxcHardLinks {
    void *tree;
    bool hasSplitFiles; /* some file was saved after earlier names of it were left out */
} SxcHardLinks;

/* The name under which the file was saved. NULL if there is none, or the file has changed since. */
const char *sxcFindLinkTarget(const SxcHardLinks *links, const struct stat *status);

/* Counts a name that was saved as a link to the target. The target's text may be freed by this. */
void sxcCountLinkedName(SxcHardLinks *links, const struct stat *status);

/*
 * Counts a name of a file that has no target. The name becomes the target if it is being saved, and
 * not left out as unchanged. False when memory runs out.
 */
bool sxcCountUnlinkedName(SxcHardLinks *links, const char *path, const struct stat *status,
                          bool isSaved);

/* For a name that was left out: the later name under which its file was saved, or NULL. */
const char *sxcFindLaterTarget(const SxcHardLinks *links, const char *path,
                               const struct stat *status);

/* Makes the file's next name a first one again, for when its member cannot be trusted. */
void sxcForgetLinkTarget(SxcHardLinks *links, const struct stat *status);

/* Frees the table. */
void sxcFreeHardLinks(SxcHardLinks *links);

#endif
