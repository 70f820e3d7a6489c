using System.Xml;
using System.Xml.Linq;

namespace OrtZipServ.Rewrite.Inspection;

/// <summary>
/// One page that needs no other file and runs no script. It is built as a tree, never by joining strings, so that no
/// name from a model can become markup.
/// </summary>
internal static class HtmlReport
{
    private const int PlottedExponents = 22;

    // The serializer would escape a '>' or an '&' here, and a browser would not read it back.
    private const string Style = """
        :root { color-scheme: light dark; --soft: light-dark(#59636e, #9ba5b1); --rule: light-dark(#dde1e6, #343a42); }
        body { font: 15px/1.5 system-ui, sans-serif; max-width: 1120px; margin: 2rem auto; padding: 0 1rem; }
        h1 { font-size: 1.5rem; margin: 0; overflow-wrap: anywhere; }
        h2 { font-size: 1.1rem; margin: 2rem 0 0; }
        p { color: var(--soft); margin: .25rem 0 .75rem; }
        dl { display: grid; grid-template-columns: max-content 1fr; gap: .25rem 1.5rem; }
        dt { color: var(--soft); }
        dd { margin: 0; }
        .pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 420px), 1fr)); gap: 0 2.5rem; }
        .scroll { overflow-x: auto; }
        svg { display: block; width: 100%; }
        svg text { fill: var(--soft); font-size: 12px; }
        svg line { stroke: var(--rule); }
        .stressed { fill: light-dark(#1f6feb, #58a6ff); }
        .plain { fill: light-dark(#9aa4b0, #6e7885); }
        table { border-collapse: collapse; width: 100%; font-size: 13px; font-variant-numeric: tabular-nums; }
        th, td { padding: .25rem .5rem; border-bottom: 1px solid var(--rule); text-align: right; white-space: nowrap; }
        tr :is(th, td):first-child { text-align: left; white-space: normal;
            overflow-wrap: anywhere; min-width: 14rem; }
        td svg { width: 132px; margin-left: auto; }
        """;

    public static string Render(InspectionReport report)
    {
        string name = Wording.Printable(Path.GetFileName(report.Path));
        var leftAlone = new XElement("ul", ReportText.LeftAlone(report).Select(line => new XElement("li", line)));
        IEnumerable<XElement[]> summary = ReportText.Summary(report)
            .Select(line => new XElement[] { new("dt", line.Label), new("dd", line.Text) });
        var page = new XElement(
            "html",
            new XAttribute("lang", "en"),
            new XElement(
                "head",
                new XElement("meta", new XAttribute("charset", "utf-8")),
                Meta("http-equiv", "Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'"),
                Meta("name", "viewport", "width=device-width, initial-scale=1"),
                new XElement("title", $"{name}: ortzip inspect"),
                new XElement("style", Style)),
            new XElement(
                "body",
                new XElement("h1", name),
                new XElement("p", report.Compressed ? "Compressed by OrtZipServ." : "Not compressed."),
                new XElement("dl", summary),
                report.Total.Exponents is { } all ? Analysis(report, all) : null,
                leftAlone.HasElements ? Section("Left alone", "These stay as they are.", leftAlone) : null));

        using var text = new StringWriter();
        text.WriteLine("<!DOCTYPE html>");
        var settings = new XmlWriterSettings { OmitXmlDeclaration = true, CheckCharacters = false };
        using (var writer = XmlWriter.Create(text, settings))
        {
            page.Save(writer);
        }

        return text.ToString();
    }

    private static IEnumerable<XElement> Analysis(InspectionReport report, ExponentAnalysis all)
    {
        int[] exponents = all.ExponentsToPlot(PlottedExponents);
        var matrices = ReportText.Matrices(report);
        yield return Box(
            "pair",
            Section(
                "Exponents",
                $"{ReportText.Percent(exponents.Sum(all.ShareOf))} of all weights are in view. Blue is the window.",
                Plots.Histogram(all, exponents)),
            Section(
                "Bits a weight", "Before headers and padding. Blobs have 3-bit codes.", Plots.Bits(all.BitsPerWeight)));
        yield return Section(
            "Fallbacks",
            "Weights outside their matrix's window, in the order of the table. Each costs 8 more bits.",
            Plots.Fallbacks([.. matrices.Select(matrix => (matrix.Label, 1 - matrix.Exponents.WindowCoverage))]));

        string range = $"exponents {exponents[0]} to {exponents[^1]}";
        string[] titles = ["tensor", range, .. ReportText.Columns.Select(column => column.Title), "saved"];
        var head = new XElement("tr", titles.Select(title => new XElement("th", title)));
        IEnumerable<XElement> rows = matrices.Select(matrix => new XElement(
            "tr",
            new XElement("td", matrix.Label),
            new XElement("td", Plots.SmallHistogram(matrix.Exponents, exponents)),
            ReportText.Columns.Select(column => new XElement("td", column.Cell(matrix.Exponents))),
            new XElement("td", Wording.Size(matrix.Tensor.SavedBytes))));
        yield return Section(
            "Matrices",
            "Contig: whether the 7 commonest exponents are consecutive. The next four columns are bits a weight.",
            Box("scroll", new XElement("table", head, rows)));
    }

    private static XElement Meta(string kind, string key, string content) =>
        new("meta", new XAttribute(kind, key), new XAttribute("content", content));

    private static XElement Box(string style, params XElement[] content) =>
        new("div", new XAttribute("class", style), content);

    private static XElement Section(string title, string caption, XElement content) =>
        new("section", new XElement("h2", title), new XElement("p", caption), content);
}
