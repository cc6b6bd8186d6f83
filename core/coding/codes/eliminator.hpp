// Gaussian elimination over GF(256), one equation at a time. It solves a block code, and equally
// any mix of overlapping blocks, and gives out each unknown as soon as it is determined.
#pragma once

#include <limits>
#include <map>
#include <vector>

#include "core/coding/codes/galois.hpp"

namespace triage::codes {

// Names a symbol. Older symbols have lower numbers.
using SymbolId = std::int64_t;

struct Term {
  SymbolId unknown = 0;
  Element factor = 0;
};

// The terms, in ascending order of unknown, add up to `sum`.
struct Equation {
  std::vector<Term> terms;
  Bytes sum;
};

struct Solution {
  SymbolId unknown = 0;
  Bytes value;  // padded with zeros to the length of the equations that gave it
};

class Eliminator {
 public:
  // These bound the memory held and the work that one equation can cause. Past them, the oldest
  // equations go first.
  static constexpr std::size_t kMostEquations = 1024;  // the parity of four of the longest blocks
  static constexpr std::size_t kMostTerms = 512;       // the unknowns of two such blocks
  static constexpr ByteCount kMostBytes{4 << 20};      // 4 kB for each equation

  // Both return the unknowns that are solved by the call. Those no longer occur in any equation.
  std::vector<Solution> add(Equation equation);
  std::vector<Solution> substitute(SymbolId unknown, ByteView value);

  bool mentions(SymbolId unknown) const;
  // Whether it will be solved once all unknowns for which this is false are known.
  bool is_pivot(SymbolId unknown) const { return rows_.contains(unknown); }
  // Drops the equations that involve an unknown older than `oldest`.
  void forget_before(SymbolId oldest);
  void clear() { rows_.clear(); }
  bool empty() const { return rows_.empty(); }

 private:
  void insert(Equation equation);
  std::vector<Solution> settle();
  void enforce_limits();

  // By pivot: a row's oldest unknown, which occurs in no other row.
  std::map<SymbolId, Equation> rows_;
  SymbolId newest_ = std::numeric_limits<SymbolId>::min();  // in any equation so far
};

}  // namespace triage::codes
