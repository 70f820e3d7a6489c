using System.Text;

namespace OrtZipServ.Checkpoints.Tests;

public sealed class JsonSettingsTests : IDisposable
{
    private readonly TemporaryFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData("utf-8")]
    [InlineData("utf-16")]
    public void Read_TakesWhatPythonAndEditorsWrite(string encoding)
    {
        JsonSettings settings = Read(
            """
            { "big": Infinity, "small": -Infinity, "odd": NaN, // a "NaN
              "text": "NaN \" Infinity", "million": 1e6, "quoted": "4096", "none": null, "twice": 1, "twice": 2, }
            """,
            Encoding.GetEncoding(encoding));

        Assert.Equal(double.PositiveInfinity, settings.Number("big"));
        Assert.Equal(double.NegativeInfinity, settings.Number("small"));
        Assert.Equal("NaN \" Infinity", settings.Text("text"));
        Assert.Equal(1_000_000, settings.Int("million"));
        Assert.Equal(4096, settings.Int("quoted"));
        Assert.Equal(2, settings.Int("twice"));
        Assert.Null(settings.Int("none"));
        Assert.True(settings.Mentions("none"));
        Assert.False(settings.Mentions("absent"));
    }

    [Theory]
    [InlineData("1.5")]
    [InlineData("\"many\"")]
    [InlineData("NaN")]
    [InlineData("Infinity")]
    [InlineData("3000000000")]
    [InlineData("[1]")]
    public void Int_NamesTheFileAndTheKeyOfAnotherValue(string value)
    {
        JsonSettings section = Read($$"""{ "outer": { "size": {{value}} } }""", Encoding.UTF8).Section("outer");

        string message = Assert.Throws<InvalidDataException>(() => section.Int("size")).Message;

        Assert.Contains("settings.json', outer.size is", message);
        Assert.Contains("a whole number", message);
    }

    private JsonSettings Read(string text, Encoding encoding)
    {
        string path = _folder["settings.json"];
        File.WriteAllText(path, text, encoding);
        return JsonSettings.Read(path);
    }
}
