/* Walks the folder that is being saved, and adds a member and an index line for each entry. */
#ifndef SXC_BACKUP_TREE_H
#define SXC_BACKUP_TREE_H

#include "backup/files.h"
#include "backup/selection.h"

/* The files that a backup writes, which it leaves out if they are in the folder. */
typedef struct SxcBackupOutputs {
    struct stat
        tapeImage; /* or what standard output leads to; each is all zeros if there is none */
    struct stat index;
} SxcBackupOutputs;

/*
 * Adds all that comes between the archive's opening and its end. False with the account's error
 * set. A failure that concerns one entry is only a notice.
 */
bool sxcSaveTree(SxcFileSaver *files, SxcSelection *selection, const SxcBackupOutputs *outputs);

#endif
