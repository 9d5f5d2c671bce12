/* Reduces rows of "case,lock,round,metric,value" to one row of statistics for each series, and
 * compares the series with the baseline lock's, round by round. */
#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <utarray.h>
#include <uthash.h>

#include "support.h"

enum { NAME_SIZE = 64, MOST_ROUNDS = 1000000 };

typedef struct {
    char case_name[NAME_SIZE], lock[NAME_SIZE], metric[NAME_SIZE];
} Key;

typedef struct {
    Key key;
    UT_array by_round; /* NAN where a round is missing */
    UT_hash_handle hh;
} Series;

typedef struct {
    double *values;
    size_t count;
} Sample;

static Series *table;

static void set_missing(void *value) {
    *(double *)value = NAN;
}

static Series *find_series(const Key *key) {
    Series *series;
    HASH_FIND(hh, table, key, sizeof *key, series);
    return series;
}

static double value_at(const Series *series, unsigned round) {
    const double *value = utarray_eltptr(&series->by_round, round);
    return value ? *value : NAN;
}

static void add_row(const char *line, int number) {
    static const UT_icd doubles = {sizeof(double), set_missing, NULL, NULL};
    Key key = {0};
    char round_text[NAME_SIZE], rest;
    double value;
    if (sscanf(line, "%63[^,],%63[^,],%63[^,],%63[^,],%lf %c", key.case_name, key.lock, round_text,
               key.metric, &value, &rest) != 5 ||
        !isfinite(value))
        die("line %d is not case,lock,round,metric,value", number);
    unsigned round = (unsigned)parse_count("a round", round_text, 1, MOST_ROUNDS);

    Series *series = find_series(&key);
    if (!series) {
        series = allocate(1, sizeof *series);
        series->key = key;
        utarray_init(&series->by_round, &doubles);
        HASH_ADD(hh, table, key, sizeof key, series);
    }
    if (!isnan(value_at(series, round))) die("line %d repeats a round", number);
    if (round >= utarray_len(&series->by_round)) utarray_resize(&series->by_round, round + 1);
    *(double *)_utarray_eltptr(&series->by_round, round) = value;
}

/* The series' values in rising order, each divided by the same round of `divisor` if it is given.
 * Ratios exist only between positive values. */
static Sample sorted_sample(const Series *series, const Series *divisor) {
    unsigned rounds = utarray_len(&series->by_round);
    Sample sample = {allocate(rounds, sizeof(double)), 0};
    for (unsigned round = 0; round < rounds; round++) {
        double value = value_at(series, round) / (divisor ? value_at(divisor, round) : 1);
        if (isfinite(value) && (!divisor || value > 0)) sample.values[sample.count++] = value;
    }
    gsl_sort(sample.values, 1, sample.count);
    return sample;
}

static void print_field(double value) {
    if (isfinite(value))
        printf(",%.9g", value);
    else
        putchar(',');
}

static double quantile(Sample sample, double share) {
    if (sample.count == 0) return NAN;
    return gsl_stats_quantile_from_sorted_data(sample.values, 1, sample.count, share);
}

/* How many values to drop at each end so that the rest span the median with 95% confidence,
 * whatever the distribution. Below 6 values even the whole range falls short of that. */
static size_t median_margin(size_t count) {
    unsigned margin = 0;
    while (gsl_cdf_binomial_P(margin + 1, 0.5, (unsigned)count) <= 0.025) margin++;
    return margin;
}

/* Two-sided, and blind to the pairing. */
static double welch_t_test(Sample a, Sample b) {
    if (a.count < 2 || b.count < 2) return NAN;
    double error_a = gsl_stats_variance(a.values, 1, a.count) / (double)a.count;
    double error_b = gsl_stats_variance(b.values, 1, b.count) / (double)b.count;
    double error = error_a + error_b;
    if (error == 0) return NAN;
    double gap = gsl_stats_mean(a.values, 1, a.count) - gsl_stats_mean(b.values, 1, b.count);
    double freedom =
        error * error /
        (error_a * error_a / (double)(a.count - 1) + error_b * error_b / (double)(b.count - 1));
    return 2 * gsl_cdf_tdist_Q(fabs(gap) / sqrt(error), freedom);
}

/* Two-sided: could as many ratios lie on one side of 1 by chance? */
static double sign_test(Sample ratios) {
    unsigned below = 0, above = 0;
    for (size_t i = 0; i < ratios.count; i++) {
        below += ratios.values[i] < 1;
        above += ratios.values[i] > 1;
    }
    return fmin(1, 2 * gsl_cdf_binomial_P(below < above ? below : above, 0.5, below + above));
}

static void print_comparison(const Series *series, Sample sample, const Series *baseline) {
    Sample ratios = sorted_sample(series, baseline), base = sorted_sample(baseline, NULL);
    bool any = ratios.count > 0;
    size_t margin = any ? median_margin(ratios.count) : 0;
    print_field(quantile(ratios, 0.5));
    print_field(any ? ratios.values[margin] : NAN);
    print_field(any ? ratios.values[ratios.count - 1 - margin] : NAN);
    print_field(welch_t_test(sample, base));
    print_field(any ? sign_test(ratios) : NAN);
    free(ratios.values);
    free(base.values);
}

static void print_series(const Series *series, const char *baseline_lock) {
    static const double shares[] = {0.02, 0.25, 0.5, 0.75, 0.98};
    Sample sample = sorted_sample(series, NULL);
    Key key = series->key;
    printf("%s,%s,%s,%zu", key.case_name, key.lock, key.metric, sample.count);
    double sum = 0;
    for (size_t i = 0; i < sample.count; i++) sum += sample.values[i];
    print_field(sum);
    for (size_t i = 0; i < COUNT_OF(shares); i++) print_field(quantile(sample, shares[i]));

    strncpy(key.lock, baseline_lock, sizeof key.lock - 1); /* pads with zeros, as a key needs */
    const Series *baseline = find_series(&key);
    if (baseline)
        print_comparison(series, sample, baseline);
    else
        fputs(",,,,,", stdout);
    putchar('\n');
    free(sample.values);
}

int main(int argc, char **argv) {
    if (argc != 2 || argv[1][0] == '-') die("usage: BASELINE_LOCK <RUNS.csv >SUMMARY.csv");
    char line[8 * NAME_SIZE];
    if (!fgets(line, sizeof line, stdin) || strcmp(line, "case,lock,round,metric,value\n") != 0)
        die("the input must start with the line case,lock,round,metric,value");
    for (int number = 2; fgets(line, sizeof line, stdin); number++) add_row(line, number);
    puts("case,lock,metric,runs,sum,p2,p25,median,p75,p98,ratio,ratio_low,ratio_high,p_t,p_sign");
    for (const Series *series = table; series; series = series->hh.next)
        print_series(series, argv[1]);
    return 0;
}
