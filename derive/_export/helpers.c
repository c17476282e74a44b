/* The continuous annuity with several forces. With one, it is (1 - exp(-r term)) / r.
   Entry (i, j) of the table convolves exp(-r t) over nodes i to j. It starts as a Taylor series
   over a short step, which is then doubled, so zero and equal forces need no special case. */
static double complex annuity(double term, int count, const double complex forces[])
{
    double complex nodes[count + 1], table[count + 1][count + 1];
    double largest = 0;
    int doublings = 0;
    nodes[0] = 0;
    for (int i = 0; i < count; i++) {
        nodes[i + 1] = forces[i];
        largest = fmax(largest, cabs(forces[i]));
    }
    frexp(2 * term * largest, &doublings);
    double step = doublings > 0 ? ldexp(term, -doublings) : term;
    for (int i = 0; i <= count; i++) {
        double complex sums[17] = {1};
        double scale = 1;
        for (int j = i; j <= count; j++) {
            double weight = scale;
            table[i][j] = weight;
            for (int n = 1; n < 17; n++) {
                sums[n] -= step * nodes[j] * sums[n - 1];
                weight /= n + j - i;
                table[i][j] += weight * sums[n];
            }
            scale *= step / (j - i + 1);
        }
    }
    for (; doublings > 0; doublings--) {
        step *= 2;
        /* In this order, an entry is replaced only after its last use. */
        for (int i = 0; i <= count; i++) {
            for (int j = count; j > i; j--) {
                double complex sum = 0;
                for (int k = i; k <= j; k++)
                    sum += table[i][k] * table[k][j];
                table[i][j] = sum;
            }
            table[i][i] = cexp(-step * nodes[i]);
        }
    }
    return table[0][count];
}


/* total[n][i][j] becomes E[Z^n / n!; the chain goes from state i to state j within the term].
   Z is the present value of the claims, less a steady drift. If quiet, only the paths without
   a claim count, up to a common factor. A Taylor series covers a short step, which is doubled. */
static void chain_tables(int count, int width, double moves[count][width], int size, int order,
                         double term, double force, double drift, int quiet,
                         double total[][size][size])
{
    double last[order + 1][size][size], next[order + 1][size][size], leaving[size], fastest = 0;
    int doublings = 0;
    memset(leaving, 0, sizeof leaving);
    memset(last, 0, sizeof last);
    for (int m = 0; m < count; m++)
        fastest = fmax(fastest, leaving[(int) moves[m][0]] += moves[m][2]);
    frexp(term * (4 * fastest + 2 * order * fabs(force)), &doublings);
    double step = doublings > 0 ? ldexp(term, -doublings) : term;
    for (int i = 0; i < size; i++)
        last[0][i][i] = 1;
    memcpy(total, last, sizeof last);
    for (int power = 1; power < 18 + size + order; power++) {
        for (int n = 0; n <= order; n++)
            for (int j = 0; j < size; j++) {
                for (int i = 0; i < size; i++)
                    next[n][i][j] = -(leaving[i] + n * force) * last[n][i][j]
                                    - (n ? drift * last[n - 1][i][j] : 0);
                for (int m = 0; m < count; m++) {
                    int from = (int) moves[m][0], to = (int) moves[m][1];
                    double rate = moves[m][2];
                    if (!(quiet && moves[m][3] != 0))
                        next[n][from][j] += rate * last[n][to][j];
                    for (int k = 1; k <= n; k++)
                        next[n][from][j] += (rate /= k) * moves[m][3 + k] * last[n - k][to][j];
                }
            }
        for (int n = 0; n <= order; n++)
            for (int i = 0; i < size; i++)
                for (int j = 0; j < size; j++)
                    total[n][i][j] += last[n][i][j] = next[n][i][j] * step / power;
    }
    for (; doublings > 0; doublings--, step *= 2) {
        double sums[size], largest = 0;
        memset(next, 0, sizeof next);
        for (int n = 0; n <= order; n++)
            for (int k = 0; k <= n; k++) {
                double worth = exp(-k * force * step);
                for (int i = 0; i < size; i++)
                    for (int m = 0; m < size; m++)
                        for (int j = 0; j < size; j++)
                            next[n][i][j] += worth * total[n - k][i][m] * total[k][m][j];
            }
        memcpy(total, next, sizeof next);
        /* Rescaling the chances keeps their rounding from doubling with the step. */
        for (int i = 0; i < size; i++) {
            sums[i] = 0;
            for (int j = 0; j < size; j++)
                sums[i] += total[0][i][j];
            largest = fmax(largest, sums[i]);
        }
        for (int i = 0; i < size; i++)
            for (int j = 0; j < size; j++)
                total[0][i][j] /= quiet ? largest : sums[i];
    }
}


/* E[(Z - centre)^order], for the present value Z of the claims of a Markov chain.
   start is the law of the state at age zero. A move is its two states, its rate, 1 if it
   brings a claim, and the raw moments of that claim. */
static double chain_moment(int order, double term, double force, double age, double centre,
                           int size, const double start[], int count, int width,
                           double moves[count][width])
{
    double quiet[1][size][size], table[order + 1][size][size], moment = 0, chance = 0;
    double unit = force * term != 0 ? -expm1(-force * term) / force : term;
    double drift = centre != 0 ? centre / unit : 0;
    chain_tables(count, width, moves, size, 0, age, 0, 0, 1, quiet);
    chain_tables(count, width, moves, size, order, term, force, drift, 0, table);
    for (int i = 0; i < size; i++)
        for (int j = 0; j < size; j++) {
            chance += start[i] * quiet[0][i][j];
            for (int k = 0; k < size; k++)
                moment += start[i] * quiet[0][i][j] * table[order][j][k];
        }
    for (int n = 2; n <= order; n++)
        moment *= n;
    return moment / chance;
}
