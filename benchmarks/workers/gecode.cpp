// Quasigroup completion in Gecode, speaking the line protocol of protocol.py.
//
//   gecode binary     disequalities; smallest domain, largest degree, random: exactly brelaz-s
//   gecode tuned      the same search, copying the state every 128 levels and not every 8
//   gecode distinct   as tuned, with a value-propagating distinct for each line, and no degree
//   gecode restarts   domain-consistent distinct; failure counts over domain size; Luby restarts

#include <ctime>
#include <iostream>
#include <memory>
#include <string>
#include <vector>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include <gecode/int.hh>
#include <gecode/search.hh>

using namespace Gecode;

static double cpu_seconds() { return double(std::clock()) / CLOCKS_PER_SEC; }

static bool is_binary(const std::string& model) { return model == "binary" || model == "tuned"; }

class Square : public Space {
public:
  IntVarArray cells;

  Square(const std::string& model, int order, const std::vector<int>& clues)
      : cells(*this, order * order) {
    for (int cell = 0; cell < cells.size(); cell++) {
      int clue = clues[cell];
      cells[cell] = clue < 0 ? IntVar(*this, 0, order - 1) : IntVar(*this, clue, clue);
    }
    for (int line = 0; line < order; line++) {
      all_different(model, cells.slice(line * order, 1, order));
      all_different(model, cells.slice(line, order, order));
    }
  }

  Square(Square& other) : Space(other) { cells.update(*this, other.cells); }

  Space* copy() override { return new Square(*this); }

  void add_search(const std::string& model, unsigned seed) {
    Rnd chance(seed);
    if (is_binary(model))
      branch(*this, cells, tiebreak(INT_VAR_SIZE_MIN(), INT_VAR_DEGREE_MAX(), INT_VAR_RND(chance)),
             INT_VALUES_MIN());
    else if (model == "distinct")
      branch(*this, cells, tiebreak(INT_VAR_SIZE_MIN(), INT_VAR_RND(chance)), INT_VALUES_MIN());
    else
      branch(*this, cells, tiebreak(INT_VAR_AFC_SIZE_MAX(), INT_VAR_RND(chance)),
             INT_VAL_RND(chance));
  }

private:
  void all_different(const std::string& model, const IntVarArgs& line) {
    if (!is_binary(model)) {
      distinct(*this, line, model == "restarts" ? IPL_DOM : IPL_VAL);
      return;
    }
    for (int one = 0; one < line.size(); one++)
      for (int other = 0; other < one; other++)
        rel(*this, line[one], IRT_NQ, line[other]);
  }
};

class Deadline : public Search::Stop {
  double deadline;

public:
  explicit Deadline(double deadline) : deadline(deadline) {}

  bool stop(const Search::Statistics& statistics, const Search::Options&) override {
    return statistics.node % 16 == 0 && cpu_seconds() > deadline;
  }
};

struct Outcome {
  std::unique_ptr<Square> solution;
  bool stopped = false;
  unsigned long failures = 1;  // a failed root is one dead end
};

template <class Engine>
static Outcome first_solution(Square* start, const Search::Options& options) {
  Engine engine(start, options);
  std::unique_ptr<Square> solution(engine.next());
  return {std::move(solution), engine.stopped(), engine.statistics().fail};
}

static Outcome run(Square& root, const std::string& model, unsigned long cutoff, unsigned seed,
                   double deadline) {
  if (root.status() == SS_FAILED) return {};
  Square* start = static_cast<Square*>(root.clone());
  start->add_search(model, seed);
  Search::Options options;
  options.clone = false;  // the engine takes `start` over
  if (model == "tuned" || model == "distinct") options.c_d = 128;
  if (model != "restarts") {
    Search::FailStop stop(cutoff);
    options.stop = &stop;
    return first_solution<DFS<Square>>(start, options);
  }
  Deadline stop(deadline);
  options.stop = &stop;
  options.cutoff = Search::Cutoff::luby(100);
  options.nogoods_limit = 128;
  return first_solution<RBS<Square, DFS>>(start, options);
}

int main(int argc, char** argv) {
  std::string model = argc == 2 ? argv[1] : "";
  if (!is_binary(model) && model != "distinct" && model != "restarts") {
    std::cerr << "usage: gecode binary|tuned|distinct|restarts\n";
    return 2;
  }
#ifdef __GLIBC__
  // Handing memory back between runs would charge Gecode for page faults, at random.
  mallopt(M_TRIM_THRESHOLD, -1);
  mallopt(M_MMAP_MAX, 0);
#endif
  std::unique_ptr<Square> root;
  std::vector<int> built_for;
  unsigned long cutoff;
  unsigned seed;
  double seconds;
  int order;
  while (std::cin >> cutoff >> seed >> seconds >> order) {
    std::vector<int> clues(order * order);
    for (int& clue : clues) std::cin >> clue;
    double start = cpu_seconds();
    if (clues != built_for) {
      root = std::make_unique<Square>(model, order, clues);
      built_for = clues;
    }
    Outcome outcome = run(*root, model, cutoff, seed, start + seconds);
    double used = cpu_seconds() - start;
    bool cut_off = !outcome.solution && (outcome.stopped || outcome.failures > cutoff);
    std::cout << (outcome.solution ? "sat" : cut_off ? "cutoff" : "unsat") << ' '
              << outcome.failures << ' ' << used;
    if (outcome.solution)
      for (const IntVar& cell : outcome.solution->cells) std::cout << ' ' << cell.val();
    std::cout << std::endl;
  }
}
