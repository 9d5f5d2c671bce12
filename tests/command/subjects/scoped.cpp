// A healthy program. std::scoped_lock unlocks in the order in which it locked, which is a note.
#include <mutex>

std::mutex from, to;

int main() {
    for (int i = 0; i < 3; i++) std::scoped_lock both(from, to);
}
