/*
 * Which ledger a rebuild takes. Two catalogues that each changed the store, while the other's disks
 * were away, have left two branches. The newest log then does not know all that the disks hold.
 */
#ifndef SXC_STORE_VERBS_BRANCHES_H
#define SXC_STORE_VERBS_BRANCHES_H

#include "store/verbs/survey.h"

/*
 * In the transaction that has made the tables: replays the ledger that loses nothing, or else the
 * one that the caller insists on, or fails. Sets the survey's ledger disk, and the log's extents.
 */
bool sxcReplayBranch(SxcSurvey *survey, SxcLog *log);

#endif
