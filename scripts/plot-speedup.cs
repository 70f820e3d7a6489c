#!/usr/bin/env dotnet
// Draws speed-up against token count, as an SVG on stdout, from what `ortzip bench --json` printed.
// Usage: dotnet scripts/plot-speedup.cs BENCH.json > speedup.svg
#:property PublishAot=false

using System.Globalization;
using System.Security;
using System.Text.Json.Nodes;

const int Width = 720, Height = 420, Left = 64, Right = Width - 40, Top = 84, Bottom = Height - 56;
const string Ink = "#24292f", Grid = "#d8dee4", Accent = "#0b62c4";

CultureInfo.CurrentCulture = CultureInfo.InvariantCulture;
if (args is not [string path] || !File.Exists(path) || Read(path) is not { } report)
{
    Console.Error.WriteLine("Usage: dotnet scripts/plot-speedup.cs BENCH.json");
    Console.Error.WriteLine("BENCH.json is the output of 'ortzip bench --json' without a MODEL.");
    return 2;
}

(double Tokens, double Speedup)[] means = Points(report["summary"]!.AsArray(), "geometric_mean");
double first = Math.Log2(means[0].Tokens), span = Math.Log2(means[^1].Tokens) - first;
JsonArray results = report["results"]!.AsArray();
double highest = Math.Ceiling((2 * Math.Max(1, Points(results, "speedup").Max(p => p.Speedup))) + 0.3) / 2;
JsonNode machine = report["machine"]!;

Console.WriteLine($"<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {Width} {Height}' font-family='sans-serif'>");
Console.WriteLine($"<rect width='{Width}' height='{Height}' fill='white'/>");
Text(Left, 28, $"ZipMatMul's speed-up over {report["peer"]}", "start", size: 16);
Text(Left, 48, $"{machine["processor"]}, {machine["device"]}, {machine["threads"]} threads", "start");
Text(Left, 66, "Thick line: geometric mean. Thin lines: single layers. Dashed: as fast as the peer.", "start");
Text((Left + Right) / 2, Height - 14, "Tokens in one call (logarithmic)", "middle");

for (double level = 0; level <= highest; level += 0.5)
{
    string style = level == 1 ? $"stroke='{Ink}' stroke-dasharray='5 4'" : $"stroke='{Grid}'";
    Line([(Left, Y(level)), (Right, Y(level))], style);
    Text(Left - 8, Y(level) + 4, $"{level:F1}x", "end");
}

foreach (var layer in results.GroupBy(r => $"{r!["family"]} {r["layer"]} {r["rows"]} {r["depth"]}"))
{
    Line(Points(layer, "speedup").Select(Place), $"stroke='{Accent}' stroke-opacity='0.25'");
}

Line(means.Select(Place), $"stroke='{Accent}' stroke-width='3'");
foreach ((double Tokens, double Speedup) mean in means)
{
    (double x, double y) = Place(mean);
    Console.WriteLine($"<circle cx='{x:F1}' cy='{y:F1}' r='4.5' fill='{Accent}'/>");
    Text(x + 8, y - 12, $"{mean.Speedup:F2}x", "middle");
    Text(x, Bottom + 20, $"{mean.Tokens}", "middle");
}

Console.WriteLine("</svg>");
return 0;

double Y(double speedup) => Bottom - (speedup / highest * (Bottom - Top));

(double X, double Y) Place((double Tokens, double Speedup) point) =>
    (Left + 24 + ((span == 0 ? 0.5 : (Math.Log2(point.Tokens) - first) / span) * (Right - Left - 48)),
        Y(point.Speedup));

static JsonNode? Read(string path)
{
    try
    {
        return JsonNode.Parse(File.ReadAllText(path)) is JsonObject root && root["summary"] is JsonArray ? root : null;
    }
    catch (System.Text.Json.JsonException)
    {
        return null;
    }
}

static (double Tokens, double Speedup)[] Points(IEnumerable<JsonNode?> items, string field) =>
    [.. items.Select(item => ((double)item!["tokens"]!, (double)item[field]!)).Order()];

static void Line(IEnumerable<(double X, double Y)> points, string style) => Console.WriteLine(
    $"<polyline points='{string.Join(' ', points.Select(p => $"{p.X:F1},{p.Y:F1}"))}' fill='none' {style}/>");

static void Text(double x, double y, string text, string anchor, int size = 13) => Console.WriteLine(
    $"<text x='{x:F1}' y='{y:F1}' text-anchor='{anchor}' font-size='{size}' fill='{Ink}'>" +
    $"{SecurityElement.Escape(text)}</text>");
