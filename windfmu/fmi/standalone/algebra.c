/* The routines behind numba's np.linalg.cholesky, np.linalg.solve, np.dot and @, which it takes from SciPy.
   Only for doubles. Matrices are in Fortran's order. */
#include <stdint.h>
#include <stdlib.h>

#define A(i, j) a[(i) + (j) * lda]

static inline double dot(int64_t n, const double *x, const double *y) {
    double sum = 0;
    for (int64_t i = 0; i < n; i++) sum += x[i] * y[i];
    return sum;
}

static inline void add(int64_t n, double factor, const double *restrict x, double *restrict y) {
    for (int64_t i = 0; i < n; i++) y[i] += factor * x[i];
}

/* A = U'U in the upper triangle. The work is done on a transposed copy, whose columns each take away four earlier
   ones at a time. Returns the order of the first minor that is not positive. */
int numba_xxpotrf(char kind, char triangle, int64_t n, double *a, int64_t lda) {
    double *l = malloc(n * n * sizeof *l);
    if (!l) return 1;
    int64_t j = 0;
    for (int64_t k = 0; j < n; j++, k = 0) {
        double *restrict column = l + j * n;
        for (int64_t i = j; i < n; i++) column[i] = A(j, i);
        for (; k + 4 <= j; k += 4) {
            const double *p = l + k * n, *q = p + n, *r = q + n, *s = r + n, w = p[j], x = q[j], y = r[j], z = s[j];
            for (int64_t i = j; i < n; i++) column[i] -= w * p[i] + x * q[i] + y * r[i] + z * s[i];
        }
        for (; k < j; k++) add(n - j, -l[j + k * n], l + j + k * n, column + j);
        if (column[j] <= 0) break;
        double scale = 1 / __builtin_sqrt(column[j]);
        for (int64_t i = j; i < n; i++) A(j, i) = column[i] *= scale;
    }
    free(l);
    return j < n ? (int)j + 1 : 0;
}

/* Gaussian elimination with row pivoting. Returns the number of the first column without a pivot. */
int numba_xgesv(char kind, int64_t n, int64_t sides, double *a, int64_t lda, int *pivots, double *b, int64_t ldb) {
    for (int64_t k = 0; k < n; k++) {
        int64_t best = k;
        for (int64_t i = k + 1; i < n; i++)
            if (__builtin_fabs(A(i, k)) > __builtin_fabs(A(best, k))) best = i;
        if (A(best, k) == 0) return (int)k + 1;
        for (int64_t j = k; j < n + sides; j++) {
            double *column = j < n ? &A(0, j) : b + (j - n) * ldb, top = column[best];
            column[best] = column[k];
            column[k] = top;
            if (j > k) add(n - k - 1, -top / A(k, k), &A(k + 1, k), column + k + 1);
        }
    }
    for (double *x = b; x < b + sides * ldb; x += ldb)
        for (int64_t k = n - 1; k >= 0; k--) add(k, -(x[k] /= A(k, k)), &A(0, k), x);
    return 0;
}

int numba_xxdot(char kind, char conjugate, int64_t n, const double *x, const double *y, double *result) {
    *result = dot(n, x, y);
    return 0;
}

/* y = op(A) x, with A of m by n. numba always gives alpha = 1 and beta = 0. */
static void multiply(char op, int64_t m, int64_t n, const double *a, int64_t lda, const double *x, int64_t stride,
                     double *y) {
    for (int64_t i = 0; i < (op == 'n' ? m : n); i++) y[i] = 0;
    for (int64_t j = 0; j < n; j++) {
        if (op == 'n') add(m, x[j * stride], &A(0, j), y);
        for (int64_t i = 0; op != 'n' && i < m; i++) y[j] += A(i, j) * x[i * stride];
    }
}

int numba_xxgemv(char kind, char op, int64_t m, int64_t n, const double *alpha, const double *a, int64_t lda,
                 const double *x, const double *beta, double *y) {
    multiply(op, m, n, a, lda, x, 1, y);
    return 0;
}

int numba_xxgemm(char kind, char op_a, char op_b, int64_t m, int64_t n, int64_t k, const double *alpha, const double *a,
                 int64_t lda, const double *b, int64_t ldb, const double *beta, double *c, int64_t ldc) {
    for (int64_t j = 0; j < n; j++)
        multiply(op_a, op_a == 'n' ? m : k, op_a == 'n' ? k : m, a, lda, op_b == 'n' ? b + j * ldb : b + j,
                 op_b == 'n' ? 1 : ldb, c + j * ldc);
    return 0;
}
