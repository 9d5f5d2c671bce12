# shellcheck shell=bash disable=SC2034,SC2154 # the parts of scripts/bench share their variables
# Plots of the summary. A panel function prints gnuplot commands, and `draw` lays the panels out.

# Ours are red and orange, the blocking peers cool and the spin locks dashed.
declare -A line_styles=(
    [preload]="'#d7191c' lw 3 pt 7" [core]="'#f98e1d' lw 3 pt 5" [fifo]="'#8c510a' lw 3 pt 13"
    [glibc]="'#000000' lw 2 pt 6" [adaptive]="'#888888' lw 2 pt 4" [nsync]="'#2166ac' lw 2 pt 8"
    [abseil]="'#1a9850' lw 2 pt 10" [std-mutex]="'#2166ac' lw 2 pt 12" [tm]="'#2166ac' lw 1"
    [tas]="'#984ea3' dt 2 pt 1" [backoff]="'#e377c2' dt 2 pt 2" [ticket]="'#17becf' dt 2 pt 3"
    [array]="'#a6a61c' dt 2 pt 12" [clh]="'#8c564b' dt 2 pt 14" [mcs]="'#5e72e4' dt 2 pt 4"
    [peterson]="'#e377c2' dt 2 pt 2" [filter]="'#17becf' dt 2 pt 3"
    [lamport]="'#a6a61c' dt 2 pt 12" [taubenfeld]="'#888888' dt 2 pt 14"
    [jayanti]="'#5e72e4' dt 2 pt 4" [aravind]="'#66c2a5' dt 2 pt 6"
)

# draw NAME ROWS COLUMNS FUNCTION: the function prints the panels. The key lists $locks.
draw() {
    local name=$1 width=$(($3 > 2 ? 400 * $3 : 1000)) height=$((310 * $2 + 90)) lock key=()
    # A chosen few cases would leave panels empty.
    ! grep -qe --cases -e --locks "$out/$suite.about" || return 0
    for lock in "${locks[@]}"; do
        key+=("keyentry with linespoints lc rgb ${line_styles[$lock]} title '$lock'")
    done
    mkdir -p "$out/plots"
    {
        cat <<EOF
set terminal pngcairo size $width,$height font 'sans,10' noenhanced
set multiplot layout $2,$3 margins 85.0/$width, 1-35.0/$width, 105.0/$height, 1-35.0/$height \
    spacing 95.0/$width, 95.0/$height
set grid lc rgb '#cccccc'
unset key
EOF
        "$4"
        cat <<EOF
reset
unset border; unset tics
set key at screen 0.5, screen 28.0/$height center center horizontal maxrows 2
set lmargin at screen 0.02; set rmargin at screen 0.98
plot [0:1][0:1] $(IFS=, && echo "${key[*]}"), 2 notitle
unset multiplot
EOF
    } >"$scratch/plot"
    checked gnuplot "$scratch/plot" >"$out/plots/$name.png"
    plots+=("$name")
}

# points PREFIX LOCK METRIC: for each case PREFIX:X, a line of X and the summary's other columns.
points() {
    awk -F, -v prefix="$1:" -v lock="$2" -v metric="$3" '
        index($1, prefix) == 1 && $2 == lock && $3 == metric {
            print substr($1, length(prefix) + 1), $6, $7, $8, $9, $10
        }' "$summary"
}

# line_panel TITLE X_LABEL Y_LABEL PREFIX METRIC: medians against X, a line for each lock.
line_panel() {
    local lock data lines=()
    for lock in "${locks[@]}"; do
        data=$(points "$4" "$lock" "$5")
        [[ -n $data ]] || continue
        printf '$%s << END\n%s\nEND\n' "${lock//-/_}" "$data"
        lines+=("\$${lock//-/_} using 1:4 with linespoints lc rgb ${line_styles[$lock]}")
    done
    echo "set title '$1'; set xlabel '$2'; set ylabel '$3'"
    if ((${#lines[@]})); then
        (IFS=, && echo "plot ${lines[*]}")
    else
        echo 'set multiplot next'
    fi
}

# Makes the y axis a logarithmic one of nanoseconds.
duration_axis() {
    echo "set autoscale y; set logscale y"
    echo "set ytics ('1 ns' 1, '10 ns' 10, '100 ns' 1e2, '1 µs' 1e3, '10 µs' 1e4," \
        "'100 µs' 1e5, '1 ms' 1e6, '10 ms' 1e7, '100 ms' 1e8, '1 s' 1e9)"
}

# Makes it a linear one from zero.
nanosecond_axis() {
    echo "unset logscale y; set ytics autofreq; set format y '%g ns'; set yrange [0:*]"
}

# ratio_panel TITLE METRIC CASE...: each lock's ratio to the baseline, with its 95% interval.
ratio_panel() {
    local title=$1 metric=$2 shown=("${@:3}") i j lock tics=() lines=()
    for i in "${!shown[@]}"; do tics+=("'${shown[i]}' $i"); done
    for j in "${!locks[@]}"; do
        lock=${locks[j]}
        [[ $lock != "$baseline" ]] || continue
        echo "\$ratios$j << END"
        for i in "${!shown[@]}"; do
            echo "$i" "${figures["${shown[i]} $lock $metric ratio"]-}" \
                "${figures["${shown[i]} $lock $metric ratio_low"]-}" \
                "${figures["${shown[i]} $lock $metric ratio_high"]-}"
        done
        echo END
        lines+=("\$ratios$j using (\$1 + ($j - ${#locks[@]} / 2.0) * 0.15):2:3:4 with yerrorbars \
            lc rgb ${line_styles[$lock]}")
    done
    echo "set title '$title'; set ylabel 'ratio to $baseline'; set offsets 0, 0, 0.02, 0.02"
    (IFS=, && echo "set xtics (${tics[*]}); plot [-0.5:${#shown[@]}-0.5] 1 lc 'black', ${lines[*]}")
}
