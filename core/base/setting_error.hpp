#pragma once

#include <chrono>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string_view>

namespace triage {

// A setting that cannot work. The message is for the user: it names the setting and the cure.
class SettingError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

inline void require_in_range(std::string_view name, double value, double lowest, double highest,
                             std::string_view unit) {
  if (value >= lowest && value <= highest) {
    return;
  }
  std::ostringstream message;
  message.precision(12);
  message << name << '=' << value << " is out of range: set " << name << " between " << lowest
          << " and " << highest << " (" << unit << ')';
  throw SettingError(message.str());
}

// The values that a numeric setting may take. Its property declares the same range.
struct SettingRange {
  const char* name;
  double lowest;
  double highest;
  const char* unit;
  std::optional<double> automatic;  // a value below the range, which leaves the choice to Triage

  constexpr SettingRange named(const char* other) const {
    return {other, lowest, highest, unit, automatic};
  }
  // Both throw SettingError.
  void require(double value) const {
    if (value != automatic) {
      require_in_range(name, value, lowest, highest, unit);
    }
  }
  void require(std::chrono::milliseconds span) const { require(static_cast<double>(span.count())); }
};

}  // namespace triage
