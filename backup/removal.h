/* Removing an entry of a folder, with all below it. */
#ifndef SXC_BACKUP_REMOVAL_H
#define SXC_BACKUP_REMOVAL_H

/* Follows no link. Returns 0 or an errno value: EXDEV if it stopped at a mounted file system. */
int sxcRemoveTree(int folder, const char *name);

#endif
