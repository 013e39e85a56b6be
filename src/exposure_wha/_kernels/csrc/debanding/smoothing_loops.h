/* The loops of smoothing.c, which includes this once for each type of Position.
 *
 * Beyond the plane, a sample stands in for its own neighbour. That is the same as a missing one,
 * except in straightening, which is skipped there. */

INLINE Position SIZED(least)(Position a, Position b) { return a < b ? a : b; }
INLINE Position SIZED(greatest)(Position a, Position b) { return a > b ? a : b; }
INLINE Position SIZED(magnitude)(Position a) { return SIZED(greatest)(a, (Position)-a); }

INLINE Position SIZED(clamp)(Position value, Position low, Position high)
{
    return SIZED(least)(SIZED(greatest)(value, low), high);
}

INLINE Position SIZED(smoothed)(Position before, Position own, Position after, int blurs)
{
    const Position to_before = (Position)(before - own), to_after = (Position)(after - own);
    const Position far_before = SIZED(magnitude)(to_before), far_after = SIZED(magnitude)(to_after);
    Position bend;
    if (blurs) {
        bend = (Position)((far_before < STRONG_EDGE ? to_before : 0) +
                          (far_after < STRONG_EDGE ? to_after : 0));
    } else {
        const Position furthest = SIZED(greatest)(far_before, far_after);
        const Position room = SIZED(greatest)((Position)(FAINT_EDGE - furthest), 0);
        bend = SIZED(clamp)((Position)(to_before + to_after), (Position)-room, room);
    }
    return (Position)(own + (Position)((Position)(bend + 2) >> 2));
}

/* `shift` is the distance to a neighbour, in samples. */
INLINE void SIZED(smooth_row)(const Position *restrict row, Position *restrict out,
                              ptrdiff_t length, ptrdiff_t shift, int blurs)
{
    const ptrdiff_t inner_start = smaller(shift, length);
    const ptrdiff_t inner_stop = length - smaller(shift, length - inner_start);
    for (ptrdiff_t i = 0; i < inner_start; i++) {
        const Position after = row[i + shift < length ? i + shift : i];
        out[i] = blurs ? SIZED(smoothed)(row[i], row[i], after, 1) : row[i];
    }
    for (ptrdiff_t i = inner_start; i < inner_stop; i++)
        out[i] = SIZED(smoothed)(row[i - shift], row[i], row[i + shift], blurs);
    for (ptrdiff_t i = inner_stop; i < length; i++)
        out[i] = blurs ? SIZED(smoothed)(row[i - shift], row[i], row[i], 1) : row[i];
}

/* Smooths along the rows and then along the columns, and keeps each sample within its level. */
INLINE void SIZED(smooth)(const Plane *plane, ptrdiff_t reach, int blurs)
{
    const ptrdiff_t height = plane->height, length = plane->row_length;
    Position *smoothed = plane->smoothed, *rows = plane->rows;
    /* The rows that are smoothed along take turns in so many places, and stay in the cache. */
    const ptrdiff_t n_places = 2 * reach + 1;
    for (ptrdiff_t y = -reach; y < height; y++) {
        const ptrdiff_t next = y + reach;
        if (next < height)
            SIZED(smooth_row)(smoothed + next * length, rows + next % n_places * length, length,
                              reach * plane->channels, blurs);
        if (y < 0)
            continue;

        const int has_above = y >= reach && (blurs || next < height);
        const int has_below = next < height && (blurs || y >= reach);
        const Position *own = rows + y % n_places * length;
        const Position *above = has_above ? rows + (y - reach) % n_places * length : own;
        const Position *below = has_below ? rows + next % n_places * length : own;
        const Position *positions = (const Position *)plane->positions + y * length;
        const Position *most_moves = (const Position *)plane->most_moves + y * length;
        Position *restrict out = smoothed + y * length;
        /* As one loop, these two do not become vector code. */
        for (ptrdiff_t i = 0; i < length; i++)
            out[i] = SIZED(smoothed)(above[i], own[i], below[i], blurs);
        for (ptrdiff_t i = 0; i < length; i++)
            out[i] = SIZED(clamp)(out[i], (Position)(positions[i] - most_moves[i]),
                                  (Position)(positions[i] + most_moves[i]));
    }
}

/* Returns a position, or a high one in place of a missing one. */
INLINE Position SIZED(high_if_missing)(Position position)
{
    return position == MISSING ? -3 * MISSING : position;
}

/* Takes the extremes of three columns. */
INLINE Position SIZED(most_move)(const Position *lows, const Position *highs, ptrdiff_t before,
                                 ptrdiff_t own, ptrdiff_t after)
{
    const Position low = SIZED(least)(SIZED(least)(lows[before], lows[own]), lows[after]);
    const Position high = SIZED(greatest)(SIZED(greatest)(highs[before], highs[own]), highs[after]);
    const Position contrast = (Position)(SIZED(greatest)(high, low) - low);
    const Position n_levels = (Position)((Position)(contrast + LEVEL / 2) / LEVEL);
    const Position lost = (Position)(MOVE_LOST_PER_LEVEL * (n_levels - 1));
    return SIZED(clamp)((Position)(MOST_MOVE - lost), LEAST_MOVE, MOST_MOVE);
}

INLINE void SIZED(find_most_moves)(const Plane *plane)
{
    const ptrdiff_t height = plane->height, length = plane->row_length, shift = plane->channels;
    Position *restrict lows = plane->rows, *restrict highs = (Position *)plane->rows + length;
    for (ptrdiff_t y = 0; y < height; y++) {
        const Position *own = (const Position *)plane->positions + y * length;
        const Position *above = y > 0 ? own - length : own;
        const Position *below = y + 1 < height ? own + length : own;
        for (ptrdiff_t i = 0; i < length; i++) {
            const Position low = SIZED(least)(SIZED(high_if_missing)(above[i]),
                                              SIZED(high_if_missing)(below[i]));
            lows[i] = SIZED(least)(low, SIZED(high_if_missing)(own[i]));
            highs[i] = SIZED(greatest)(SIZED(greatest)(above[i], below[i]), own[i]);
        }

        Position *restrict out = (Position *)plane->most_moves + y * length;
        for (ptrdiff_t i = 0; i < shift; i++)
            out[i] = SIZED(most_move)(lows, highs, i, i, shift < length ? i + shift : i);
        for (ptrdiff_t i = shift; i < length - shift; i++)
            out[i] = SIZED(most_move)(lows, highs, i - shift, i, i + shift);
        for (ptrdiff_t i = length - smaller(shift, length - shift); i < length; i++)
            out[i] = SIZED(most_move)(lows, highs, i - shift, i, i);
    }
}

INLINE void SIZED(smooth_plane)(const Plane *plane)
{
    SIZED(find_most_moves)(plane);
    const size_t n_samples = (size_t)(plane->height * plane->row_length);
    memcpy(plane->smoothed, plane->positions, n_samples * sizeof(Position));
    for (ptrdiff_t reach = WIDEST_REACH; reach > 1; reach /= 2)
        SIZED(smooth)(plane, reach, 0);
    for (int blur = 0; blur < N_BLURS; blur++)
        SIZED(smooth)(plane, 1, 1);
}

#undef Position
#undef MISSING
#undef SIZED
