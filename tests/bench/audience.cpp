// Many viewers of one listener, which receive and repair but do not conceal, so that one core is
// enough for a hundred. Usage: audience PORT VIEWERS SECONDS [PASSPHRASE]

#include <algorithm>
#include <iostream>
#include <list>

#include "net/receiving_end.hpp"

int main(int argc, char** argv) try {
  using namespace triage;
  const std::vector<std::string> words(argv, argv + argc);
  const udp::LinkOptions link = {
      .uri = {"127.0.0.1", static_cast<std::uint16_t>(std::stoi(words.at(1)))},
      .passphrase = words.size() > 4 ? words[4] : "",
      .guard = [](const std::function<void()>& task) { task(); },
      .warn = [](const std::string& text) { std::cerr << text + '\n'; },
  };
  constexpr Duration kBetweenJoins = std::chrono::milliseconds(50);
  std::list<udp::ReceivingEnd> viewers;
  for (int count = std::stoi(words.at(2)); count > 0; --count) {
    viewers.emplace_back(link, transport::ReceiveSettings(), "", [](const auto& /*picture*/) {});
    std::this_thread::sleep_for(kBetweenJoins);
  }
  std::this_thread::sleep_for(std::chrono::seconds(std::stoi(words.at(3))));
  std::uint64_t pictures = 0;
  std::uint64_t incomplete = 0;
  for (const udp::ReceivingEnd& viewer : viewers) {
    pictures += viewer.stats().received.pictures;
    incomplete += viewer.stats().received.incomplete_pictures;
  }
  std::cout << incomplete << " of " << pictures << " pictures incomplete\n";
} catch (const std::exception& error) {
  std::cerr << "audience: " << error.what() << '\n';
  return 1;
}
