"""Loops over the bytes of delimited text: finding its cells, reading numbers, and writing fills.

`starts` and `ends` are (rows, columns) offsets into `data`.
"""

import numpy as np

from varifill._native.compiler import compiled

NUL, TAB, LINE_FEED, RETURN, SPACE, QUOTE, PLUS, MINUS, ZERO, NINE = b'\0\t\n\r "+-09'
SMALL_E, CAPITAL_E = b"eE"
LARGEST_EXACT_POWER = 22
POWERS = np.array([float(10**k) for k in range(LARGEST_EXACT_POWER + 1)])
READ_DIGITS = 18
"""As many as always fit in 64 bits."""
WRITTEN_DIGITS = 15
SPLITTER = 2.0**27 + 1
"""Veltkamp's constant, which cuts a float into halves whose products are exact."""


@compiled
def find_cells(
    data: np.ndarray,
    separator: int,
    starts: np.ndarray,
    ends: np.ndarray,
    lines: np.ndarray,
    blank: np.ndarray,
    count: np.ndarray,
) -> None:
    """`data` ends with a line end. Empty lines are skipped, and `lines` counts from 0.

    count[0] becomes the number of rows, or -1 if one has another width or a quote stays open.
    """
    width = len(starts[0])
    row = 0
    column = 0
    line = 0
    start = 0
    quoted = False
    may_open = True
    closed_at = -2
    is_blank = True
    count[0] = -1
    for at in range(len(data)):
        byte = data[at]
        ends_line = not (byte != LINE_FEED and byte != RETURN)
        if byte == LINE_FEED and at > 0 and data[at - 1] == RETURN:
            if not quoted:
                start = at + 1
        elif quoted:
            if byte == QUOTE:
                quoted = False
                closed_at = at
            elif ends_line:
                line += 1
            if byte != SPACE and byte != TAB and byte != QUOTE:
                is_blank = False
        elif byte == separator or ends_line:
            if byte == separator or column > 0 or at > start:
                if ends_line != (column == width - 1):
                    break
                starts[row, column] = start
                ends[row, column] = at
                column += 1
            if ends_line:
                if column > 0:
                    blank[row] = is_blank
                    row += 1
                line += 1
                lines[row] = line
                column = 0
                is_blank = True
            start = at + 1
            may_open = True
        elif byte == QUOTE:
            quoted = may_open or closed_at == at - 1
            may_open = False
        elif byte != SPACE:
            may_open = False
            if byte != TAB:
                is_blank = False
    else:
        if not quoted:
            count[0] = row


@compiled
def read_numbers(
    data: np.ndarray, starts: np.ndarray, ends: np.ndarray, mark: int, powers: np.ndarray, values: np.ndarray
) -> None:
    """`values` gets NaN for an empty cell, and infinity for any that is not a plain number in range."""
    for row in range(len(starts)):
        for column in range(len(starts[0])):
            at = int(starts[row, column])
            end = int(ends[row, column])
            if at == end:
                values[row, column] = np.nan
                continue
            values[row, column] = np.inf
            while at < end and data[at] == SPACE:
                at += 1
            if end - at > 2 and data[at] == QUOTE and data[end - 1] == QUOTE:
                at += 1
                end -= 1
            negative = data[at] == MINUS
            if negative or data[at] == PLUS:
                at += 1

            whole = 0
            digits = 0
            significant = 0
            exponent = 0
            past_mark = False
            while at < end and significant <= READ_DIGITS:
                byte = int(data[at])
                if byte >= ZERO and byte <= NINE:
                    digits += 1
                    if whole > 0 or byte > ZERO:
                        significant += 1
                    if significant <= READ_DIGITS:
                        whole = 10 * whole + byte - ZERO
                    if past_mark:
                        exponent -= 1
                elif byte == mark and not past_mark:
                    past_mark = True
                else:
                    break
                at += 1
            if end - at > 2 and end - at < 6 and (data[at] == SMALL_E or data[at] == CAPITAL_E):
                minus = data[at + 1] == MINUS
                if minus or data[at + 1] == PLUS:
                    at += 2
                    power = 0
                    while at < end and data[at] >= ZERO and data[at] <= NINE:
                        power = 10 * power + int(data[at]) - ZERO
                        at += 1
                    if minus:
                        power = -power
                    exponent += power
            if at < end or digits == 0 or significant > READ_DIGITS or abs(exponent) > LARGEST_EXACT_POWER:
                continue

            high = float(whole)
            low = float(whole - int(high))
            scale = float(powers[abs(exponent)])
            if exponent > 0:
                if low != 0.0:
                    continue
                size = high * scale
            else:
                size = high / scale
                if low != 0.0:  # Dekker's exact product gives the remainder, which settles the last bit.
                    size_top = SPLITTER * size - (SPLITTER * size - size)
                    scale_top = SPLITTER * scale - (SPLITTER * scale - scale)
                    error = size_top * scale_top - size * scale + size_top * (scale - scale_top)
                    error = error + (size - size_top) * scale_top + (size - size_top) * (scale - scale_top)
                    size += (high - size * scale - error + low) / scale
            if negative:
                size = -size
            values[row, column] = size


@compiled
def join_cells(data: np.ndarray, starts: np.ndarray, ends: np.ndarray, joined: np.ndarray) -> None:
    """Here `starts` and `ends` are flat. Each cell is followed by NUL."""
    to = 0
    for cell in range(len(starts)):
        for at in range(starts[cell], ends[cell]):
            joined[to] = data[at]
            to += 1
        joined[to] = NUL
        to += 1


@compiled
def replace_cells(
    data: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    fills: np.ndarray,
    decimals: np.ndarray,
    texts: np.ndarray,
    mark: int,
    powers: np.ndarray,
    out: np.ndarray,
    size: np.ndarray,
) -> None:
    """Copy `data` to the first size[0] bytes of `out`, with new content in the flat, rising cells given.

    A fill that is NaN takes the next of `texts`, each of which ends with NUL. Any other is 0 or between 1e-7
    and 1e14 in size, and is spelt with 15 digits, less the zeros that end it after its first `decimals`.
    """
    to = 0
    done = 0
    text_at = 0
    for cell in range(len(starts)):
        for at in range(done, starts[cell]):
            out[to] = data[at]
            to += 1
        done = int(ends[cell])
        fill = fills[cell]
        if fill != fill:
            while texts[text_at] != NUL:
                out[to] = texts[text_at]
                to += 1
                text_at += 1
            text_at += 1
            continue
        if fill < 0.0:
            out[to] = MINUS
            to += 1
        places = LARGEST_EXACT_POWER
        while abs(fill) * powers[places] >= powers[WRITTEN_DIGITS]:
            places -= 1
        whole = int(abs(fill) * powers[places] + 0.5)
        while places > 0 and whole % 10 == 0:
            whole //= 10
            places -= 1
        digits = places + 1
        while whole >= powers[digits]:
            digits += 1
        has_mark = places > 0 or decimals[cell] > 0
        to += digits + int(has_mark)
        back = to - 1
        for digit in range(digits):
            if digit == places and has_mark:
                out[back] = mark
                back -= 1
            out[back] = ZERO + whole % 10
            whole //= 10
            back -= 1
        for _ in range(places, decimals[cell]):
            out[to] = ZERO
            to += 1
    for at in range(done, len(data)):
        out[to] = data[at]
        to += 1
    size[0] = to
