/* Asks the oracle about one point again and again: protocol VERSION CALLS.
 * Its reason for stopping is the mean and the median seconds of those calls. */
#include "bundlebench.h"

static void read_numbers(double *numbers, int count) {
    for (int i = 0; i < count; i++)
        if (scanf("%lf", &numbers[i]) != 1) exit(1);
}

static double *seconds;
static char summary[80];

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static void summarize(int calls) {
    double total = 0;
    for (int k = 0; k < calls; k++) total += seconds[k];
    qsort(seconds, calls, sizeof *seconds, ascending);
    snprintf(summary, sizeof summary, "unconverged %.9f %.9f", total / calls, seconds[calls / 2]);
}

static void in_text(int calls) {
    double facts[2];
    printf("hello 1\n"), fflush(stdout), read_numbers(facts, 2);
    int n = (int)facts[0];
    double *x = malloc(n * sizeof *x), *answer = malloc((n + 2) * sizeof *x);
    printf("start\n"), fflush(stdout), read_numbers(x, n);
    for (int k = 0; k < calls; k++) {
        double began = bb_now_();
        printf("oracle inf inf");
        for (int i = 0; i < n; i++) printf(" %.17g", x[i]);
        printf("\n"), fflush(stdout), read_numbers(answer, n + 2);
        seconds[k] = bb_now_() - began;
    }
    summarize(calls);
    printf("report -inf");
    for (int i = 0; i < n; i++) printf(" %.17g", x[i]);
    printf("\nstop %s\n", summary);
}

static void in_binary(int calls) {
    bb_task task = bb_open();
    double *x = malloc(task.n * sizeof *x), *slope = malloc(task.n * sizeof *x);
    bb_start(&task, x);
    for (int k = 0; k < calls; k++) {
        double began = bb_now_();
        bb_oracle(&task, x, INFINITY, INFINITY, slope);
        seconds[k] = bb_now_() - began;
    }
    summarize(calls);
    bb_report(&task, x, -INFINITY);
    bb_stop(&task, summary);
}

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    seconds = malloc(atoi(argv[2]) * sizeof *seconds);
    (atoi(argv[1]) == 1 ? in_text : in_binary)(atoi(argv[2]));
    return 0;
}
