/* Asks the oracle about one point again and again: protocol VERSION CALLS.
 * Its reason for stopping is the seconds that those calls took. */
#include "bundlebench.h"

static void read_numbers(double *numbers, int count) {
    for (int i = 0; i < count; i++)
        if (scanf("%lf", &numbers[i]) != 1) exit(1);
}

static void in_text(int calls) {
    double facts[2];
    printf("hello 1\n"), fflush(stdout), read_numbers(facts, 2);
    int n = (int)facts[0];
    double *x = malloc(n * sizeof *x), *answer = malloc((n + 2) * sizeof *x);
    printf("start\n"), fflush(stdout), read_numbers(x, n);
    double began = bb_now_();
    while (calls--) {
        printf("oracle inf inf");
        for (int i = 0; i < n; i++) printf(" %.17g", x[i]);
        printf("\n"), fflush(stdout), read_numbers(answer, n + 2);
    }
    double seconds = bb_now_() - began;
    printf("report -inf");
    for (int i = 0; i < n; i++) printf(" %.17g", x[i]);
    printf("\nstop unconverged %.9f\n", seconds);
}

static void in_binary(int calls) {
    bb_task task = bb_open();
    double *x = malloc(task.n * sizeof *x), *slope = malloc(task.n * sizeof *x);
    bb_start(&task, x);
    double began = bb_now_();
    while (calls--) bb_oracle(&task, x, INFINITY, INFINITY, slope);
    char text[64];
    snprintf(text, sizeof text, "unconverged %.9f", bb_now_() - began);
    bb_report(&task, x, -INFINITY);
    bb_stop(&task, text);
}

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    (atoi(argv[1]) == 1 ? in_text : in_binary)(atoi(argv[2]));
    return 0;
}
