// Rumur's queue functions, on a pending-queue crew with a member for each of Rumur's threads.
//
// run.sh includes this in the generated verifier, after the seen set, whose names it uses. No call
// here leads from Rust back into C, so Rumur may `siglongjmp` and `pthread_exit` as it likes.

#include <pending_queue.h>

// How long a thread may sleep before it looks whether the seen set is growing.
enum { PENDING_WAIT_NS = 500 * 1000 };

static pq_crew *pending_crew;
static pq_worker *pending_workers[THREADS];

static pq_status pending_checked(pq_status status) {
  if (__builtin_expect(status < 0, 0)) {
    fprintf(stderr, "pending-queue failed with status %d\n", (int)status);
    exit(EXIT_FAILURE);
  }
  return status;
}

static void pending_start(void) {
  pq_queue *queue;
  pending_checked(pq_queue_new(PQ_FIFO, NULL, NULL, &queue));
  pending_checked(pq_crew_new(queue, THREADS, &pending_crew));
  for (size_t i = 0; i < THREADS; i++)
    pending_checked(pq_crew_join(pending_crew, &pending_workers[i]));
  pending_checked(pq_queue_free(queue));
}

// A thread leaves when the search is over, or on an error, after which nobody should wait for it.
static void pending_stop(void) { pending_checked(pq_crew_stop(pending_crew)); }

// Returns the length of this thread's lane, from which Rumur decides when to start its threads.
static size_t queue_enqueue(struct state *state, size_t queue_id) {
  (void)queue_id;
  pq_worker *worker = pending_workers[thread_id];
  size_t length;
  pending_checked(pq_push(worker, state));
  pending_checked(pq_worker_len(worker, &length));
  return length;
}

// Returns null when the search is over.
static const struct state *queue_dequeue(size_t *queue_id) {
  (void)queue_id;
  pq_worker *worker = pending_workers[thread_id];
  void *state = NULL;
  // While the first thread runs alone, the other members count as busy, and a wait would not end.
  if (thread_id == 0 && phase == WARMUP) {
    pending_checked(pq_pop(worker, &state));
    return state;
  }
  while (pending_checked(pq_pop_wait_timeout(worker, PENDING_WAIT_NS, &state)) == PQ_TIMED_OUT) {
    // The set's growth ends with a rendezvous of every thread, idle or not.
    if (refcounted_ptr_peek(&next_global_seen) != NULL)
      set_migrate();
  }
  return state;
}
