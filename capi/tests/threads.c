// Every call of the C interface, in each order and barrier mode. Items are on the heap, so that
// AddressSanitizer sees one that is lost or delivered twice.

#define _POSIX_C_SOURCE 200809L

#include <pending_queue.h>

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define REQUIRE(condition)                                                          \
    do {                                                                            \
        if (!(condition)) {                                                         \
            fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition); \
            _Exit(EXIT_FAILURE);                                                    \
        }                                                                           \
    } while (0)
#define OK(call) REQUIRE((call) == PQ_OK)

enum { THREADS = 8, NODES = (1 << 18) - 1, MILLISECOND = 1000 * 1000 };

static void *boxed(size_t number) {
    size_t *item = malloc(sizeof *item);
    REQUIRE(item != NULL);
    *item = number;
    return item;
}

static size_t unboxed(void *item) {
    size_t number = *(size_t *)item;
    free(item);
    return number;
}

static void add_to_sum(void *item, void *sum) { *(size_t *)sum += unboxed(item); }

static double seconds(void) {
    struct timespec now;
    REQUIRE(clock_gettime(CLOCK_MONOTONIC, &now) == 0);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

// A queue with a crew, of which the test's own thread is the first member.
struct fixture {
    pq_queue *queue;
    pq_crew *crew;
    pq_worker *worker;
    size_t destroyed;
};

static void set_up(struct fixture *f, uint32_t flags, size_t members) {
    f->destroyed = 0;
    OK(pq_queue_new(flags, add_to_sum, &f->destroyed, &f->queue));
    OK(pq_crew_new(f->queue, members, &f->crew));
    OK(pq_crew_join(f->crew, &f->worker));
}

// Returns the sum of the items that were left.
static size_t tear_down(struct fixture *f) {
    OK(pq_worker_free(f->worker));
    OK(pq_crew_free(f->crew));
    OK(pq_queue_free(f->queue));
    return f->destroyed;
}

// Runs `job` on THREADS threads at once.
static void start(pthread_t *threads, void *(*job)(void *), void *argument) {
    for (size_t i = 0; i < THREADS; i++) REQUIRE(pthread_create(&threads[i], NULL, job, argument) == 0);
}

static void finish(pthread_t *threads) {
    for (size_t i = 0; i < THREADS; i++) REQUIRE(pthread_join(threads[i], NULL) == 0);
}

static void items_come_in_order_and_in_batches(uint32_t flags) {
    enum { COUNT = 10000, BATCH = 64 };
    static void *items[COUNT];
    struct fixture f;
    set_up(&f, flags, 1);
    for (size_t i = 0; i < COUNT; i++) items[i] = boxed(i);
    OK(pq_push(f.worker, items[0]));
    OK(pq_push_batch(f.worker, items + 1, COUNT - 1));
    OK(pq_push_batch(f.worker, NULL, 0));

    size_t length, count, taken = 0;
    OK(pq_worker_len(f.worker, &length));
    REQUIRE(length == COUNT);
    void *batch[BATCH];
    while (pq_pop_batch(f.worker, batch, BATCH, &count) == PQ_OK) {
        REQUIRE(count <= BATCH);
        for (size_t i = 0; i < count; i++, taken++)
            REQUIRE(unboxed(batch[i]) == (flags & PQ_LIFO ? COUNT - 1 - taken : taken));
        OK(pq_queue_len(f.queue, &length));
        REQUIRE(length == COUNT - taken);
    }
    REQUIRE(count == 0 && taken == COUNT);

    void *item = &f;
    REQUIRE(pq_pop(f.worker, &item) == PQ_EMPTY && item == &f);
    OK(pq_push(f.worker, NULL));
    OK(pq_pop(f.worker, &item));
    REQUIRE(item == NULL && tear_down(&f) == 0);
}

static void a_thief_takes_the_oldest_and_the_last_handle_destroys_the_rest(uint32_t flags) {
    struct fixture f;
    set_up(&f, flags, 2);
    pq_worker *thief;
    OK(pq_worker_new(f.queue, &thief));
    for (size_t i = 1; i <= 5000; i++) OK(pq_push(f.worker, boxed(i)));
    void *item;
    OK(pq_pop(thief, &item));
    size_t stolen = unboxed(item);
    // A LIFO thief takes several of the oldest, and pops the newest of those.
    REQUIRE(flags & PQ_LIFO ? stolen <= 2500 : stolen == 1);
    OK(pq_queue_push(f.queue, boxed(stolen)));

    REQUIRE(tear_down(&f) == 0);
    OK(pq_push(thief, boxed(5001)));
    OK(pq_worker_free(thief));
    REQUIRE(f.destroyed == 5001 * 5002 / 2);
}

static atomic_uchar visits[NODES + 1];

// Walks the binary tree in which node n has the children 2n and 2n + 1. Every other thread polls.
static void *walk(void *crew) {
    static atomic_uint walkers;
    int polls = atomic_fetch_add(&walkers, 1) % 2;
    pq_worker *worker;
    OK(pq_crew_join(crew, &worker));
    for (;;) {
        void *item;
        pq_status status = polls ? pq_pop_wait_timeout(worker, 1000, &item) : pq_pop_wait(worker, &item);
        if (status == PQ_OVER) break;
        if (status == PQ_TIMED_OUT && polls) continue;
        OK(status);
        size_t node = unboxed(item);
        atomic_fetch_add_explicit(&visits[node], 1, memory_order_relaxed);
        if (2 * node > NODES) continue;
        void *children[] = {boxed(2 * node), boxed(2 * node + 1)};
        OK(pq_push_batch(worker, children, 2));
    }
    OK(pq_worker_free(worker));
    return NULL;
}

static void a_crew_visits_each_node_once(uint32_t flags) {
    struct fixture f;
    set_up(&f, flags, THREADS + 1);
    pthread_t threads[THREADS];
    start(threads, walk, f.crew);
    OK(pq_push(f.worker, boxed(1)));
    OK(pq_worker_free(f.worker));
    finish(threads);
    for (size_t node = 1; node <= NODES; node++) REQUIRE(atomic_exchange(&visits[node], 0) == 1);
    OK(pq_worker_new(f.queue, &f.worker));
    REQUIRE(tear_down(&f) == 0);
}

static void a_wait_times_out_until_the_absent_member_is_given_up(uint32_t flags) {
    struct fixture f;
    set_up(&f, flags, 2);
    void *item;
    double began = seconds();
    REQUIRE(pq_pop_wait_timeout(f.worker, 20 * MILLISECOND, &item) == PQ_TIMED_OUT);
    REQUIRE(seconds() - began >= 0.02);
    OK(pq_queue_push(f.queue, boxed(7)));
    OK(pq_pop_wait_timeout(f.worker, UINT64_MAX, &item));
    REQUIRE(unboxed(item) == 7);
    OK(pq_crew_free(f.crew));
    REQUIRE(pq_pop_wait(f.worker, &item) == PQ_OVER);
    OK(pq_worker_free(f.worker));
    OK(pq_queue_free(f.queue));
}

static void members_that_poll_and_log_their_lengths_come_to_an_end(uint32_t flags) {
    struct fixture f;
    set_up(&f, flags, 2);
    pq_worker *other;
    void *item;
    size_t length;
    OK(pq_crew_join(f.crew, &other));
    REQUIRE(pq_pop_wait_timeout(f.worker, 0, &item) == PQ_TIMED_OUT);
    OK(pq_worker_len(f.worker, &length));
    REQUIRE(length == 0);
    REQUIRE(pq_pop_wait_timeout(other, 0, &item) == PQ_OVER);
    OK(pq_worker_free(other));
    REQUIRE(tear_down(&f) == 0);
}

static void *wait_in_vain(void *crew) {
    pq_worker *worker;
    void *item;
    OK(pq_crew_join(crew, &worker));
    REQUIRE(pq_pop_wait(worker, &item) == PQ_OVER);
    OK(pq_worker_free(worker));
    return NULL;
}

static void a_stop_ends_every_wait_and_leaves_the_items(uint32_t flags) {
    struct fixture f;
    set_up(&f, flags, THREADS + 1);
    pthread_t threads[THREADS];
    start(threads, wait_in_vain, f.crew);
    nanosleep(&(struct timespec){.tv_nsec = 20 * MILLISECOND}, NULL);
    OK(pq_crew_stop(f.crew));
    finish(threads);
    void *item;
    OK(pq_push(f.worker, boxed(9)));
    REQUIRE(pq_pop_wait(f.worker, &item) == PQ_OVER);
    REQUIRE(pq_pop_wait_timeout(f.worker, 0, &item) == PQ_OVER);
    REQUIRE(tear_down(&f) == 9);
}

static void a_bad_argument_is_an_error_and_loses_nothing(uint32_t flags) {
    struct fixture f;
    set_up(&f, flags, 1);
    OK(pq_push(f.worker, boxed(3)));
    pq_queue *queue;
    pq_crew *crew;
    pq_worker *alone, *worker;
    void *item = NULL;
    size_t count;
    OK(pq_worker_new(f.queue, &alone));

    const pq_status null[] = {
        pq_queue_new(flags, NULL, NULL, NULL),
        pq_queue_free(NULL),
        pq_queue_push(NULL, item),
        pq_queue_len(NULL, &count),
        pq_queue_len(f.queue, NULL),
        pq_worker_new(NULL, &worker),
        pq_worker_new(f.queue, NULL),
        pq_worker_free(NULL),
        pq_worker_len(NULL, &count),
        pq_worker_len(f.worker, NULL),
        pq_push(NULL, item),
        pq_pop(NULL, &item),
        pq_pop(f.worker, NULL),
        pq_push_batch(NULL, &item, 1),
        pq_push_batch(f.worker, NULL, 1),
        pq_pop_batch(NULL, &item, 1, &count),
        pq_pop_batch(f.worker, NULL, 1, &count),
        pq_pop_batch(f.worker, &item, 1, NULL),
        pq_crew_new(NULL, 1, &crew),
        pq_crew_new(f.queue, 1, NULL),
        pq_crew_join(NULL, &worker),
        pq_crew_join(f.crew, NULL),
        pq_crew_stop(NULL),
        pq_crew_free(NULL),
        pq_pop_wait(NULL, &item),
        pq_pop_wait(f.worker, NULL),
        pq_pop_wait_timeout(NULL, 0, &item),
        pq_pop_wait_timeout(f.worker, 0, NULL),
    };
    for (size_t i = 0; i < sizeof null / sizeof *null; i++) REQUIRE(null[i] == PQ_ERROR_NULL);

    REQUIRE(pq_queue_new(flags | 4, NULL, NULL, &queue) == PQ_ERROR_INVALID);
    REQUIRE(pq_crew_new(f.queue, 0, &crew) == PQ_ERROR_INVALID);
    REQUIRE(pq_crew_new(f.queue, PQ_MAX_MEMBERS + 1, &crew) == PQ_ERROR_INVALID);
    REQUIRE(pq_crew_join(f.crew, &worker) == PQ_ERROR_INVALID);
    REQUIRE(pq_pop_wait(alone, &item) == PQ_ERROR_INVALID);
    REQUIRE(pq_pop_wait_timeout(alone, 0, &item) == PQ_ERROR_INVALID);
    OK(pq_worker_free(alone));
    REQUIRE(tear_down(&f) == 3);

    OK(pq_queue_new(flags, NULL, NULL, &queue));
    OK(pq_queue_push(queue, &count));
    OK(pq_queue_free(queue));
}

// A member that waits once more in each round of its thread's destructors.
struct late_waiter {
    pthread_key_t key;
    pq_worker *worker;
    atomic_size_t rounds;
};

enum { LATE_ROUNDS = 3 };

static void wait_in_destructor(void *argument) {
    struct late_waiter *waiter = argument;
    void *item;
    REQUIRE(pq_pop_wait_timeout(waiter->worker, 2 * MILLISECOND, &item) == PQ_TIMED_OUT);
    size_t round = ++waiter->rounds;
    OK(pq_pop_wait(waiter->worker, &item));
    REQUIRE(unboxed(item) == round);
    if (round < LATE_ROUNDS) REQUIRE(pthread_setspecific(waiter->key, waiter) == 0);
}

static void *sleep_and_set_key(void *argument) {
    struct late_waiter *waiter = argument;
    void *item;
    REQUIRE(pq_pop_wait_timeout(waiter->worker, 2 * MILLISECOND, &item) == PQ_TIMED_OUT);
    REQUIRE(pthread_setspecific(waiter->key, waiter) == 0);
    return NULL;
}

static void a_thread_waits_in_each_round_of_its_destructors(uint32_t flags) {
    struct fixture f;
    struct late_waiter waiter = {.rounds = 0};
    const struct timespec long_enough_to_park = {.tv_nsec = 5 * MILLISECOND};
    pthread_t thread;
    set_up(&f, flags, 2);
    OK(pq_crew_join(f.crew, &waiter.worker));
    REQUIRE(pthread_key_create(&waiter.key, wait_in_destructor) == 0);
    REQUIRE(pthread_create(&thread, NULL, sleep_and_set_key, &waiter) == 0);
    for (size_t round = 1; round <= LATE_ROUNDS; round++) {
        do nanosleep(&long_enough_to_park, NULL);
        while (waiter.rounds < round);
        OK(pq_push(f.worker, boxed(round)));
    }
    REQUIRE(pthread_join(thread, NULL) == 0 && pthread_key_delete(waiter.key) == 0);
    OK(pq_worker_free(waiter.worker));
    REQUIRE(tear_down(&f) == 0);
}

static void wait_at_exit(void) { a_wait_times_out_until_the_absent_member_is_given_up(0); }

int main(void) {
    void (*const tests[])(uint32_t) = {
        items_come_in_order_and_in_batches,
        a_thief_takes_the_oldest_and_the_last_handle_destroys_the_rest,
        a_crew_visits_each_node_once,
        a_wait_times_out_until_the_absent_member_is_given_up,
        members_that_poll_and_log_their_lengths_come_to_an_end,
        a_stop_ends_every_wait_and_leaves_the_items,
        a_bad_argument_is_an_error_and_loses_nothing,
        a_thread_waits_in_each_round_of_its_destructors,
    };
    REQUIRE(atexit(wait_at_exit) == 0);
    int passed = 0;
    for (uint32_t flags = 0; flags <= (PQ_LIFO | PQ_NO_PROCESS_BARRIER); flags++)
        for (size_t i = 0; i < sizeof tests / sizeof *tests; i++, passed++) tests[i](flags);
    printf("%d passed, 0 failed\n", passed);
    return EXIT_SUCCESS;
}
