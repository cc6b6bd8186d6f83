#include "core/coding/rcpc/family.hpp"

#include <sstream>

#include "core/base/setting_error.hpp"

namespace triage::rcpc {
namespace {

constexpr Generators kGenerators = {025, 033, 035, 037};
constexpr std::array<Puncturing, kRates - 1> kPuncturings = {
    0x14448146, 0x14449146, 0x15649146, 0x55649166, 0x55669366, 0x5d6693e6, 0x5d66bbe6,
    0xdd76bbe6, 0xdd77bbee, 0xdd7fbfee, 0xdd7fffef, 0xff7fffef, 0xffffffff};

}  // namespace

Code code_of(Rate rate) {
  return {kGenerators, kPuncturings.at(index_of(rate) - 1)};
}

std::string name_of(Rate rate) {
  return "8/" + std::to_string(bits_a_byte(rate));
}

Rate parse_rate(const std::string& setting, const std::string& text) {
  std::istringstream words(text);
  std::int16_t data = 0;
  std::int16_t sent = 0;
  char slash = 0;
  const bool is_fraction =
      words >> data >> slash >> sent && slash == '/' && words.eof() && data > 0;
  std::string names;
  for (int index = 0; index < kRates; ++index) {
    if (is_fraction && data * bits_a_byte(rate_at(index)) == 8 * sent) {
      return rate_at(index);
    }
    names += (index == 0 ? "" : ", ") + name_of(rate_at(index));
  }
  throw SettingError(setting + '=' + text + " is not in the code family: choose one of " + names);
}

}  // namespace triage::rcpc
