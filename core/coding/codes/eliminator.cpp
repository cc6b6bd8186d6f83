#include "core/coding/codes/eliminator.hpp"

#include <algorithm>

namespace triage::codes {
namespace {

// Zero where the equation does not involve the unknown.
Element factor_of(const Equation& equation, SymbolId unknown) {
  const auto term = std::ranges::lower_bound(equation.terms, unknown, {}, &Term::unknown);
  return term != equation.terms.end() && term->unknown == unknown ? term->factor : 0;
}

std::vector<Term> add_terms(const std::vector<Term>& terms, Element scale,
                            const std::vector<Term>& added) {
  std::vector<Term> result;
  result.reserve(terms.size() + added.size());
  auto own = terms.begin();
  for (const Term& term : added) {
    while (own != terms.end() && own->unknown < term.unknown) {
      result.push_back(*own++);
    }
    Element factor = multiply(scale, term.factor);
    if (own != terms.end() && own->unknown == term.unknown) {
      factor ^= (own++)->factor;
    }
    if (factor != 0) {
      result.push_back({term.unknown, factor});
    }
  }
  result.insert(result.end(), own, terms.end());
  return result;
}

// Removes the pivot of `row` from `target`.
void eliminate(Equation& target, const Equation& row) {
  const Term& pivot = row.terms.front();
  if (const Element factor = factor_of(target, pivot.unknown); factor != 0) {
    const Element scale = multiply(factor, inverse(pivot.factor));
    target.terms = add_terms(target.terms, scale, row.terms);
    multiply_add(target.sum, scale, row.sum);
  }
}

}  // namespace

std::vector<Solution> Eliminator::add(Equation equation) {
  insert(std::move(equation));
  return settle();
}

std::vector<Solution> Eliminator::substitute(SymbolId unknown, ByteView value) {
  const Equation known = {.terms = {{unknown, 1}}, .sum = to_bytes(value)};
  if (auto pivot_row = rows_.extract(unknown)) {
    eliminate(pivot_row.mapped(), known);
    return add(std::move(pivot_row.mapped()));
  }
  for (auto& [pivot, row] : rows_) {
    eliminate(row, known);
  }
  return settle();
}

bool Eliminator::mentions(SymbolId unknown) const {
  return unknown <= newest_ &&
         std::any_of(rows_.begin(), rows_.upper_bound(unknown),
                     [unknown](const auto& row) { return factor_of(row.second, unknown) != 0; });
}

void Eliminator::forget_before(SymbolId oldest) {
  rows_.erase(rows_.begin(), rows_.lower_bound(oldest));
}

void Eliminator::insert(Equation equation) {
  // A row brings in no other pivot, so only the equation's own unknowns need a look.
  for (const Term& term : std::vector(equation.terms)) {
    if (const auto row = rows_.find(term.unknown); row != rows_.end()) {
      eliminate(equation, row->second);
    }
  }
  if (equation.terms.empty() || equation.terms.size() > kMostTerms) {
    return;
  }
  for (auto& [pivot, row] : rows_) {
    eliminate(row, equation);
  }
  newest_ = std::max(newest_, equation.terms.back().unknown);
  const SymbolId pivot = equation.terms.front().unknown;
  rows_.emplace(pivot, std::move(equation));
}

// Takes out the rows that are solved, and holds the rest to the limits.
std::vector<Solution> Eliminator::settle() {
  std::vector<Solution> solved;
  for (auto row = rows_.begin(); row != rows_.end();) {
    const Equation& equation = row->second;
    if (equation.terms.size() > 1) {
      ++row;
      continue;
    }
    Solution solution = {.unknown = row->first};
    multiply_add(solution.value, inverse(equation.terms.front().factor), equation.sum);
    solved.push_back(std::move(solution));
    row = rows_.erase(row);
  }
  enforce_limits();
  return solved;
}

void Eliminator::enforce_limits() {
  std::erase_if(rows_, [](const auto& row) { return row.second.terms.size() > kMostTerms; });
  ByteCount held;
  for (const auto& [pivot, row] : rows_) {
    held += ByteCount::of(row.sum);
  }
  while (rows_.size() > kMostEquations || held > kMostBytes) {
    held -= ByteCount::of(rows_.begin()->second.sum);
    rows_.erase(rows_.begin());
  }
}

}  // namespace triage::codes
