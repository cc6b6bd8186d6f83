#include "tools/simulate/chart.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <sstream>

#include "tools/support/text.hpp"

namespace triage::simulate {
namespace {

using tools::html_text;

constexpr double kWidth = 520;  // SVG pixels, as are the next five; margins fit the labels
constexpr double kLeft = 52;
constexpr double kRight = 505;
constexpr double kTop = 12;
constexpr double kBottom = 262;
constexpr double kLegendTop = 318;
constexpr std::size_t kLegendColumns = 3;
constexpr std::size_t kMostMarkedPoints = 20;  // more marks would hide the line

// They stay apart for the common kinds of colour blindness.
const char* colour_of(std::size_t series) {
  constexpr std::array kColours = {"#767676", "#d55e00", "#0072b2", "#009e73",
                                   "#cc79a7", "#e69f00", "#56b4e9", "#000000"};
  return kColours[series % kColours.size()];
}

struct Axis {
  double first = 0;
  double last = 0;
  double step = 1;

  double share(double value) const { return (value - first) / (last - first); }
  int steps() const { return static_cast<int>(std::lround((last - first) / step)); }
};

Axis axis_over(const std::vector<double>& values) {
  const auto [lowest, highest] = std::ranges::minmax(values);
  const double rough = highest - lowest > 1e-6 ? (highest - lowest) / 6 : 1;  // about six ticks
  const double decade = std::pow(10, std::floor(std::log10(rough)));
  double step = 10 * decade;
  for (const double factor : {5, 2, 1}) {
    step = factor * decade >= rough ? factor * decade : step;
  }
  const double slack = highest - lowest > 1e-6 ? 0 : step / 2;
  return {std::floor((lowest - slack) / step) * step, std::ceil((highest + slack) / step) * step,
          step};
}

class Canvas {
 public:
  Canvas(const Axis& across, const Axis& up) : across_(across), up_(up) {}

  void draw_grid(const Chart& chart) {
    for (int tick = 0; tick <= up_.steps(); ++tick) {
      const double value = up_.first + tick * up_.step;
      line(kLeft, y(value), kRight, y(value), "#ddd");
      text(kLeft - 6, y(value) + 4, "end", tools::shortest(value));
    }
    for (int tick = 0; tick <= across_.steps(); ++tick) {
      const double value = across_.first + tick * across_.step;
      line(x(value), kBottom, x(value), kBottom + 4, "#888");
      text(x(value), kBottom + 18, "middle", tools::shortest(value));
    }
    text((kLeft + kRight) / 2, kBottom + 36, "middle", chart.x_label);
    svg_ << "<g transform='rotate(-90)'>";
    text(-(kTop + kBottom) / 2, 13, "middle", chart.y_label);
    svg_ << "</g>";
  }

  void draw_series(const Series& series, std::size_t index) {
    const char* colour = colour_of(index);
    svg_ << "<polyline fill='none' stroke-width='2' stroke='" << colour << "' points='";
    for (const ChartPoint& point : series.points) {
      svg_ << x(point.x) << ',' << y(point.y) << ' ';
    }
    svg_ << "'/>";
    if (series.points.size() <= kMostMarkedPoints) {
      for (const ChartPoint& point : series.points) {
        draw_point(point, series.name, colour);
      }
    }
    const std::size_t row = index / kLegendColumns;
    const double left = kLeft + 152.0 * static_cast<double>(index % kLegendColumns);
    const double top = kLegendTop + 18.0 * static_cast<double>(row);
    svg_ << "<rect x='" << left << "' y='" << top - 9 << "' width='10' height='10' fill='" << colour
         << "'/>";
    text(left + 15, top, "start", series.name);
  }

  std::string str() const { return svg_.str(); }

 private:
  double x(double value) const { return kLeft + across_.share(value) * (kRight - kLeft); }
  double y(double value) const { return kBottom - up_.share(value) * (kBottom - kTop); }

  void draw_point(const ChartPoint& point, const std::string& name, const char* colour) {
    if (point.high > point.low) {
      svg_ << "<g class='interval'>";
      line(x(point.x), y(point.low), x(point.x), y(point.high), colour);
      for (const double end : {point.low, point.high}) {
        line(x(point.x) - 4, y(end), x(point.x) + 4, y(end), colour);
      }
      svg_ << "</g>";
    }
    svg_ << "<circle r='3.5' cx='" << x(point.x) << "' cy='" << y(point.y) << "' fill='" << colour
         << "'><title>" << html_text(name) << ": " << tools::fixed(point.y, 2)
         << "</title></circle>";
  }

  void line(double x1, double y1, double x2, double y2, const char* colour) {
    svg_ << "<line x1='" << x1 << "' y1='" << y1 << "' x2='" << x2 << "' y2='" << y2 << "' stroke='"
         << colour << "'/>";
  }

  void text(double left, double top, const char* anchor, const std::string& words) {
    svg_ << "<text x='" << left << "' y='" << top << "' text-anchor='" << anchor << "'>"
         << html_text(words) << "</text>";
  }

  Axis across_;
  Axis up_;
  std::ostringstream svg_;
};

}  // namespace

std::string to_figure(const std::string& content, const std::string& caption) {
  return "<figure>" + content + "<figcaption>" + html_text(caption) + "</figcaption></figure>\n";
}

std::string to_figure(const Chart& chart) {
  std::vector<double> xs;
  std::vector<double> ys(chart.starts_at_zero ? 1 : 0);
  for (const Series& series : chart.series) {
    for (const ChartPoint& point : series.points) {
      xs.push_back(point.x);
      ys.push_back(point.y);
      if (point.high > point.low) {
        ys.insert(ys.end(), {point.low, point.high});
      }
    }
  }
  Canvas canvas(axis_over(xs), axis_over(ys));
  canvas.draw_grid(chart);
  for (std::size_t index = 0; index < chart.series.size(); ++index) {
    canvas.draw_series(chart.series[index], index);
  }
  const std::size_t rows = (chart.series.size() + kLegendColumns - 1) / kLegendColumns;
  const std::string svg = "<svg role='img' font-size='12' aria-label=\"" + html_text(chart.title) +
                          "\" viewBox='0 0 " + tools::shortest(kWidth) + " " +
                          tools::shortest(kLegendTop + 18.0 * static_cast<double>(rows)) + "'>" +
                          canvas.str() + "</svg>\n";
  return to_figure(svg, chart.title);
}

}  // namespace triage::simulate
