#include "target/uses.h"

void sxcBeginUse(SxcTarget *target, SxcUse *use, SxcTask *task, size_t lun, const void *sender)
{
    *use = (SxcUse){.task = task, .sender = sender, .lun = lun};
    pthread_mutex_lock(&target->lock);
    use->next = target->uses;
    target->uses = use;
    if (atomic_load(&target->stopping) ||
        task->clearings != atomic_load(&target->luns[lun].clearings))
        atomic_store(&task->abortWanted, true);
    pthread_mutex_unlock(&target->lock);
}

void sxcEndUse(SxcTarget *target, SxcUse *use)
{
    pthread_mutex_lock(&target->lock);
    SxcUse **link = &target->uses;
    while (*link != use)
        link = &(*link)->next;
    *link = use->next;
    if (use->doomed)
        pthread_cond_broadcast(&target->ended);
    pthread_mutex_unlock(&target->lock);
}

bool sxcClaimLun(SxcTarget *target, const SxcTask *task, size_t lun)
{
    while (task->parent)
        task = task->parent;
    SxcUse *own = NULL;
    bool taken = false;
    pthread_mutex_lock(&target->lock);
    for (SxcUse *use = target->uses; use; use = use->next) {
        if (use->task == task)
            own = use;
        else
            taken |= use->claims[lun] && sxcIsTape(&target->luns[lun].identity);
    }
    if (own && !taken)
        own->claims[lun] = true;
    pthread_mutex_unlock(&target->lock);
    return !taken;
}

static bool uses(const SxcUse *use, size_t lun, const void *sender)
{
    return (use->lun == lun || use->claims[lun]) && (!sender || use->sender == sender);
}

void sxcClearLun(SxcTarget *target, size_t lun, const void *sender)
{
    pthread_mutex_lock(&target->lock);
    if (!sender)
        atomic_fetch_add(&target->luns[lun].clearings, 1);
    for (SxcUse *use = target->uses; use; use = use->next) {
        if (uses(use, lun, sender)) {
            use->doomed = true;
            atomic_store(&use->task->abortWanted, true);
        }
    }
    for (const SxcUse *use = target->uses; use;) {
        if (use->doomed && uses(use, lun, sender)) {
            pthread_cond_wait(&target->ended, &target->lock);
            use = target->uses;
        } else {
            use = use->next;
        }
    }
    pthread_mutex_unlock(&target->lock);
}

void sxcStopTarget(SxcTarget *target)
{
    pthread_mutex_lock(&target->lock);
    atomic_store(&target->stopping, true);
    for (SxcUse *use = target->uses; use; use = use->next)
        atomic_store(&use->task->abortWanted, true);
    pthread_mutex_unlock(&target->lock);
}
