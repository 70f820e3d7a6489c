using System.Xml.Linq;

namespace OrtZipServ.Rewrite.Inspection;

/// <summary>The page's plots, as inline SVG. Their colours come from the page's style sheet.</summary>
internal static class Plots
{
    private const int Width = 520;
    private const int Height = 250;
    private const int Left = 48;
    private const int Top = 20;
    private const int Floor = Height - 28;
    private const int Ticks = 4;

    public static XElement Histogram(ExponentAnalysis analysis, int[] exponents)
    {
        // A multiple of 4%, so that each tick is a whole percentage.
        double ceiling = Math.Ceiling(25.0 * analysis.Histogram.Max() / analysis.Weights) / 25;
        double step = (double)(Width - Left) / exponents.Length;
        return Svg(
            "Share of weights by exponent",
            Width,
            Height,
            Grid(share => $"{100 * share * ceiling:F0}%"),
            exponents.Select((exponent, i) => new[]
            {
                Column(
                    Left + (i * step) + 1,
                    step - 2,
                    analysis.ShareOf(exponent) / ceiling,
                    analysis.InWindow(exponent),
                    $"{exponent}: {analysis.Histogram[exponent]:N0} weights"),
                exponent % 2 == 0 ? Text(Left + ((i + 0.5) * step), Floor + 18, "middle", $"{exponent}") : null,
            }));
    }

    public static XElement Bits(BitsPerWeight bits)
    {
        (string Label, double Bits)[] bars =
        [
            ("BF16", 16), ("2-bit codes", bits.TwoBitCodes), ("3-bit codes", bits.ThreeBitCodes),
            ("4-bit codes", bits.FourBitCodes), ("entropy bound", bits.EntropyBound),
        ];
        const int Shipped = 2;
        double ceiling = Ticks * Math.Ceiling(bars.Max(bar => bar.Bits) / Ticks);
        double step = (double)(Width - Left) / bars.Length;
        return Svg(
            "Bits a weight by code length",
            Width,
            Height,
            Grid(share => $"{share * ceiling:F0}"),
            bars.Select((bar, i) => new[]
            {
                Column(Left + ((i + 0.2) * step), 0.6 * step, bar.Bits / ceiling, i == Shipped, bar.Label),
                Text(Left + ((i + 0.5) * step), Y(bar.Bits / ceiling) - 6, "middle", $"{bar.Bits:F2}"),
                Text(Left + ((i + 0.5) * step), Floor + 18, "middle", bar.Label),
            }));
    }

    /// <summary>One column for each matrix, in the model's order.</summary>
    public static XElement Fallbacks(IReadOnlyList<(string Label, double Share)> matrices)
    {
        const int Wide = 2 * Width;
        double ceiling = Math.Max(1, Math.Ceiling(25 * matrices.Max(matrix => matrix.Share))) / 25;
        double step = (double)(Wide - Left) / matrices.Count;
        return Svg(
            "Share of fallbacks by matrix",
            Wide,
            Floor + 8,
            Grid(share => $"{100 * share * ceiling:F0}%", Wide),
            matrices.Select((matrix, i) => Column(
                Left + ((i + 0.1) * step),
                0.8 * step,
                matrix.Share / ceiling,
                stressed: false,
                $"{matrix.Label}: {ReportText.Percent(matrix.Share)}")));
    }

    /// <summary>A histogram for a table's cell: two paths, since a model may have thousands of matrices.</summary>
    public static XElement SmallHistogram(ExponentAnalysis analysis, int[] exponents)
    {
        const int Step = 6, Tall = 22;
        double peak = analysis.Histogram.Max();
        static string Bar(int x, double height) => $"M{x} {Tall}v-{height:F1}h{Step - 1}V{Tall}z";
        XElement Bars(bool inWindow) => Element(
            "path",
            ("class", inWindow ? "stressed" : "plain"),
            ("d", string.Concat(exponents.Index()
                .Where(entry => analysis.InWindow(entry.Item) == inWindow && analysis.Histogram[entry.Item] > 0)
                .Select(entry => Bar(entry.Index * Step, Tall * analysis.Histogram[entry.Item] / peak)))));
        return Svg(
            "Histogram of exponents", Step * exponents.Length, Tall, Bars(inWindow: false), Bars(inWindow: true));
    }

    private static double Y(double share) => Floor - (share * (Floor - Top));

    private static IEnumerable<XElement[]> Grid(Func<double, string> label, int width = Width) =>
        Enumerable.Range(0, Ticks + 1).Select(tick => (double)tick / Ticks).Select(share => new[]
        {
            Element("line", ("x1", Left), ("x2", width), ("y1", Y(share)), ("y2", Y(share))),
            Text(Left - 8, Y(share) + 4, "end", label(share)),
        });

    private static XElement Column(double x, double width, double share, bool stressed, string tooltip)
    {
        XElement column = Element(
            "rect",
            ("class", stressed ? "stressed" : "plain"),
            ("x", x),
            ("y", Y(share)),
            ("width", width),
            ("height", Floor - Y(share)));
        column.Add(new XElement("title", tooltip));
        return column;
    }

    private static XElement Text(double x, double y, string anchor, string text)
    {
        XElement element = Element("text", ("x", x), ("y", y), ("text-anchor", anchor));
        element.Add(text);
        return element;
    }

    private static XElement Svg(string description, int width, int height, params object[] content)
    {
        XElement svg =
            Element("svg", ("viewBox", $"0 0 {width} {height}"), ("role", "img"), ("aria-label", description));
        svg.Add(content);
        return svg;
    }

    private static XElement Element(string name, params (string Name, object Value)[] attributes) => new(
        name,
        attributes.Select(pair => new XAttribute(pair.Name, pair.Value is double x ? Math.Round(x, 2) : pair.Value)));
}
