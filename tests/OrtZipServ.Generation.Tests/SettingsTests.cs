namespace OrtZipServ.Generation.Tests;

public sealed class SettingsTests : IDisposable
{
    private readonly TemporaryFolder _folder = new();

    [Theory]
    [InlineData("\"64\"", 64)]
    [InlineData("6.4e1", 64)]
    [InlineData("Infinity", null)]
    public void ASize_IsReadInAnySpelling(string value, int? expected) => Assert.Equal(
        expected, ModelConfig.Read(With("config.json", $$"""{ "n_positions": {{value}} }""")).ContextLength);

    [Theory]
    [InlineData("n_positions", "\"many\"")]
    [InlineData("eos_token_id", "[1, \"</s>\"]")]
    public void AWrongValue_IsBlamedOnItsFileAndKey(string key, string value)
    {
        ModelFiles files = With("config.json", $$"""{ "{{key}}": {{value}} }""");

        Assert.Contains(
            $"config.json', {key} is", Assert.Throws<InvalidDataException>(() => ModelConfig.Read(files)).Message);
    }

    [Fact]
    public void Sampling_IsTheModelsOwn()
    {
        Assert.Equal(new(), SamplingSettings.Read(With("genai_config.json", """{ "search": { "top_k": 50 } }""")));
        Assert.Equal(
            new() { Temperature = 1, TopK = 5 },
            SamplingSettings.Read(With("genai_config.json", """{ "search": { "do_sample": true, "top_k": 5 } }""")));
        Assert.Equal(
            new() { Temperature = 0.5, TopP = 0.9 },
            SamplingSettings.Read(
                With("generation_config.json", """{ "do_sample": true, "temperature": "0.5", "top_p": 0.9 }""")));
        Assert.Throws<InvalidDataException>(
            () => SamplingSettings.Read(With("generation_config.json", """{ "do_sample": true, "top_p": 2 }""")));
    }

    public void Dispose() => _folder.Dispose();

    private ModelFiles With(string name, string json)
    {
        File.WriteAllText(_folder[name], json);
        return new ModelFiles(_folder["model.onnx"], _folder.Root);
    }
}
