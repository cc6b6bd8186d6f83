// How the core says what it decides, and why, to whoever runs it.
#pragma once

#include <sstream>
#include <string>

#include "core/base/bytes.hpp"
#include "core/base/time.hpp"

namespace triage {

enum class LogLevel {
  kChange,  // of a state or an estimate
  kDetail,  // the fate of a picture or of a request
};

class Observer {
 public:
  virtual ~Observer() = default;
  virtual bool is_listening(LogLevel level) const = 0;
  virtual void note(LogLevel level, const std::string& text) = 0;
};

// Joins the parts of a line only if the observer listens. The observer must outlive all copies.
class Log {
 public:
  Log() = default;
  explicit Log(Observer& observer) : observer_(&observer) {}

  bool is_on(LogLevel level) const {
    return observer_ != nullptr && observer_->is_listening(level);
  }
  void change(const auto&... parts) const { write(LogLevel::kChange, parts...); }
  void detail(const auto&... parts) const { write(LogLevel::kDetail, parts...); }

 private:
  void write(LogLevel level, const auto&... parts) const {
    if (is_on(level)) [[unlikely]] {
      std::ostringstream line;
      line.precision(4);
      (put(line, parts), ...);
      observer_->note(level, line.str());
    }
  }

  template <typename Part>
  static void put(std::ostream& line, const Part& part) {
    if constexpr (std::is_same_v<Part, ByteCount>) {
      line << part.count() << " bytes";
    } else if constexpr (std::is_convertible_v<Part, Duration>) {
      line << std::chrono::round<std::chrono::milliseconds>(part).count() << " ms";
    } else if constexpr (std::is_convertible_v<Part, std::optional<Time>>) {
      const std::optional<Time> time = part;
      line << (time ? std::to_string(to_seconds(time->time_since_epoch())) + " s" : "no time");
    } else {
      line << part;
    }
  }

  Observer* observer_ = nullptr;
};

}  // namespace triage
