/* The start of a run: afresh, or from a journal that is shown to be of this job and these devices.
 * The steps are listed in the order of their use. Without a journal, all but the last do nothing.
 */
#ifndef SXC_COPYAGENT_RESUME_H
#define SXC_COPYAGENT_RESUME_H

#include "copyagent/run.h"

/* Before the devices are opened: reads the journal, and takes its session if the run resumes. */
bool sxcConsultJournal(SxcRun *run);

/* When resuming, checks that the journal is of this job and these devices, and takes its plan. */
bool sxcAdoptJournal(SxcRun *run);

/* Lays out the journal's space, and unless the run resumes, creates its temporary file. */
bool sxcPrepareJournal(SxcRun *run);

/* Takes the first checkpoint. A run that resumes first puts all back as the journal records it. */
bool sxcStartOrResume(SxcRun *run);

#endif
