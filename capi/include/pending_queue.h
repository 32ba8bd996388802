// A lock-free work-stealing queue of pointers. docs/c.md is the manual.
//
// A null handle or result pointer gives PQ_ERROR_NULL. Any other pointer must be valid, and a
// handle must not be in use while it is freed. A worker is for one thread at a time; a queue or a
// crew is for any number. Handles may be freed in any order.

#ifndef PENDING_QUEUE_H
#define PENDING_QUEUE_H

// Written by `cbindgen capi -o capi/include/pending_queue.h`. Edit capi/src instead.

#include <stddef.h>
#include <stdint.h>

// The most members that a crew can have.
#define PQ_MAX_MEMBERS 65536

// A worker pops its oldest item first. This is the default.
#define PQ_FIFO 0

// A worker pops its newest item first. Thieves still take the oldest.
#define PQ_LIFO 1

// The queue never asks the system for a process-wide barrier (`membarrier` on Linux), and pops are
// slower. Choose it under a seccomp filter.
#define PQ_NO_PROCESS_BARRIER 2

// How a call went. Errors are negative. A call writes its result only if it returns `PQ_OK`,
// except where it says otherwise.
typedef enum pq_status {
  PQ_OK = 0,
  // There was no item to take.
  PQ_EMPTY = 1,
  // No item came in time, and the run goes on.
  PQ_TIMED_OUT = 2,
  // The run has ended: the crew drained the queue, or was stopped.
  PQ_OVER = 3,
  // A pointer that the call needs is null.
  PQ_ERROR_NULL = -1,
  // An argument is not one that the call allows.
  PQ_ERROR_INVALID = -2,
  // The library met a bug of its own, and has described it on standard error.
  PQ_ERROR_PANIC = -3,
} pq_status;

// A fixed number of workers that drain a queue together, once, on threads of your own.
//
// The run is over when every member is waiting and the queue is empty. A member that has not yet
// joined counts as busy.
typedef struct pq_crew pq_crew;

// A queue of pointers, which it never follows. Null is an item like any other.
typedef struct pq_queue pq_queue;

// One thread's end of a queue. It owns a lane of items, and steals from the other lanes.
typedef struct pq_worker pq_worker;

// Disposes of an item that was never popped. It must return: no `longjmp`, exception or
// `pthread_exit`.
typedef void (*pq_destroy)(void *item, void *context);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// Makes a crew of 1 to `PQ_MAX_MEMBERS` members.
enum pq_status pq_crew_new(const struct pq_queue *queue, size_t members, struct pq_crew **crew);

// Gives the worker of a member that has not yet joined, or `PQ_ERROR_INVALID` if all have. The
// worker must wait until it gets `PQ_OVER`, or be freed, for the others' run to end.
enum pq_status pq_crew_join(const struct pq_crew *crew, struct pq_worker **worker);

// Ends the run: every wait, now or later, returns `PQ_OVER`. The items stay in the queue.
enum pq_status pq_crew_stop(const struct pq_crew *crew);

// Frees the handle. The members that have joined go on without those that have not.
enum pq_status pq_crew_free(struct pq_crew *crew);

// Takes an item, and sleeps until there is one or the run is over. A worker that is in no crew
// gets `PQ_ERROR_INVALID`. After `PQ_OVER` the caller sees all that the other members did before
// they last became idle, if they drained the queue, or else all that the caller of `pq_crew_stop`
// did before it ended the run.
enum pq_status pq_pop_wait(struct pq_worker *worker, void **item);

// `pq_pop_wait`, which gives up with `PQ_TIMED_OUT` after `nanoseconds`. The member then still
// counts as waiting until it next pushes or pops, so a crew that only polls comes to an end too.
enum pq_status pq_pop_wait_timeout(struct pq_worker *worker, uint64_t nanoseconds, void **item);

// Makes an empty queue. `flags` is `PQ_FIFO` or `PQ_LIFO`, perhaps with `| PQ_NO_PROCESS_BARRIER`.
//
// Once the queue and all its workers and crews have been freed, the thread that freed the last one
// calls `destroy(item, context)` for each item that is left. Both may be null.
enum pq_status pq_queue_new(uint32_t flags,
                            pq_destroy destroy,
                            void *context,
                            struct pq_queue **queue);

// Frees the handle. The queue's workers and crews go on working.
enum pq_status pq_queue_free(struct pq_queue *queue);

// Adds an item from any thread. A thread that pushes often is faster with a worker.
enum pq_status pq_queue_push(const struct pq_queue *queue, void *item);

// Counts the items: exactly if no call is in flight. It visits every worker's lane, so it is too
// slow to call for each item.
enum pq_status pq_queue_len(const struct pq_queue *queue, size_t *length);

// Makes a worker that is in no crew, and so cannot wait.
enum pq_status pq_worker_new(const struct pq_queue *queue, struct pq_worker **worker);

// Frees the worker, and leaves its items to the others. Its crew goes on without it.
enum pq_status pq_worker_free(struct pq_worker *worker);

// Counts the items in this worker's own lane. It is cheap enough to call for each item. A member
// that has timed out still counts as waiting.
enum pq_status pq_worker_len(struct pq_worker *worker, size_t *length);

// Adds an item to the worker's lane. Whoever pops it sees what this thread did before.
enum pq_status pq_push(struct pq_worker *worker, void *item);

// Takes an item from the worker's lane, or steals one. With no other call in flight, `PQ_EMPTY`
// means that the whole queue is empty.
enum pq_status pq_pop(struct pq_worker *worker, void **item);

// Pushes `count` items in order, faster than one by one.
//
// # Safety
//
// `items` must hold `count` pointers. It may be null if that is 0.
enum pq_status pq_push_batch(struct pq_worker *worker, void *const *items, size_t count);

// Takes up to `limit` items, and sets `count` to how many. If that is 0, it returns `PQ_EMPTY`.
// It steals at most once, so a short batch does not mean an empty queue.
//
// # Safety
//
// `items` must have room for `limit` pointers. It may be null if that is 0.
enum pq_status pq_pop_batch(struct pq_worker *worker, void **items, size_t limit, size_t *count);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* PENDING_QUEUE_H */
